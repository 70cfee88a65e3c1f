"""A closed-loop testbed for the multiuser-MIMO downlink.

The functions of this module do what the commands do. This example runs a preset, and finds that the base
station serves the first two users by space-time coding and the other six by beamforming:

>>> import mimoloop
>>> config = mimoloop.load_config("paper-rayleigh", {"slots": 2000})
>>> summary = mimoloop.run(config)
>>> [round(user.stc_share) for user in summary.users]
[1, 1, 0, 0, 0, 0, 0, 0]

The parts of the loop can also be used alone: see `mimoloop.channels`, `mimoloop.predictors`,
`mimoloop.precoding` and `mimoloop.phy`.
"""

import sys

# The imports below take half a second. If they start the command line, Ctrl-C must print no traceback.
if sys.argv and (
    sys.orig_argv[-len(sys.argv)] in ("mimoloop", "-mmimoloop")
    if sys.argv[0] == "-m"
    else sys.argv[0].replace("\\", "/").rpartition("/")[2] in ("mimoloop", "mimoloop.exe")
):
    try:
        import mimoloop.ctrl_c as _ctrl_c

        _ctrl_c.exit_at_once()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)

import importlib
from importlib.metadata import version
from types import ModuleType
from typing import TYPE_CHECKING

from mimoloop.api import benchmark, load_run, predict, run, sweep
from mimoloop.config.loading import load_config
from mimoloop.config.schema import Config
from mimoloop.data.results.benchmark import BenchmarkResult
from mimoloop.data.results.prediction import Validation
from mimoloop.data.results.run import Run
from mimoloop.data.results.summary import Summary, UserSummary
from mimoloop.data.results.sweep import SweepResult
from mimoloop.errors import ConfigError, RunError, RunWarning

if TYPE_CHECKING:
    from mimoloop import channels as channels
    from mimoloop import phy as phy
    from mimoloop import precoding as precoding
    from mimoloop import predictors as predictors

__version__ = version("mimoloop")
__all__ = [
    "BenchmarkResult",
    "Config",
    "ConfigError",
    "Run",
    "RunError",
    "RunWarning",
    "Summary",
    "SweepResult",
    "UserSummary",
    "Validation",
    "benchmark",
    "load_config",
    "load_run",
    "predict",
    "run",
    "sweep",
]
_BUILDING_BLOCKS = ("channels", "phy", "precoding", "predictors")


def __getattr__(name: str) -> ModuleType:
    """The building blocks load Numba, which takes a second, so each is imported on its first use."""
    if name in _BUILDING_BLOCKS:
        return importlib.import_module(f"mimoloop.{name}")
    raise AttributeError(f"module 'mimoloop' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_BUILDING_BLOCKS})
