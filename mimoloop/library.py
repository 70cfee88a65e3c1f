"""The functions that Python users call. Each loads the heavy machinery only when it is called."""

import os
import warnings
from pathlib import Path

from mimoloop.config.schema import Config
from mimoloop.errors import RunWarning
from mimoloop.results.summary import Summary


def run(config: Config, *, out: str | os.PathLike[str] | None = None, progress: bool = False) -> Summary:
    """Run the closed loop, starting and stopping any UE processes that it needs.

    Args:
        config: From `load_config`.
        out: The run folder to write, which must be new or empty. Without it nothing is written.
        progress: Show progress on standard error.

    Raises:
        ConfigError: `out` cannot be used.
        RunError: A peer or the disk failed. The folder keeps the slots recorded until then.

    Warns:
        RunWarning: Once for each of the summary's `warnings`.
    """
    if not isinstance(config, Config):
        raise TypeError(f"run() takes a Config, not a {type(config).__name__}; pass it through load_config()")
    from mimoloop.runner import execute

    summary = execute(config, None if out is None else Path(out), progress=progress)
    for warning in summary.warnings:
        warnings.warn(warning, RunWarning, stacklevel=2)
    return summary
