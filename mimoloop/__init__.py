"""A closed-loop testbed for the multiuser-MIMO downlink.

>>> import mimoloop
>>> config = mimoloop.load_config("paper-rayleigh", {"slots": 2000})
>>> summary = mimoloop.run(config)
>>> [round(user.stc_share) for user in summary.users]
[1, 1, 0, 0, 0, 0, 0, 0]
"""

from importlib.metadata import version

from mimoloop.config.loading import load_config
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError, RunError, RunWarning
from mimoloop.library import predict, run, sweep
from mimoloop.results.summary import Summary, UserSummary
from mimoloop.sweeps.result import SweepResult
from mimoloop.validation.result import Validation

__version__ = version("mimoloop")
__all__ = [
    "Config",
    "ConfigError",
    "RunError",
    "RunWarning",
    "Summary",
    "SweepResult",
    "UserSummary",
    "Validation",
    "load_config",
    "predict",
    "run",
    "sweep",
]
