"""The errors and the warning that users see. Each message names the cause and, if there is one, the cure."""

import os
from collections.abc import Iterator
from contextlib import contextmanager


class ConfigError(ValueError):
    """A config, an argument or an input file is wrong, so nothing was started.

    It is a `ValueError`. Its message names the cause and the cure. The command line exits with status 2.
    """


class RunError(RuntimeError):
    """A run failed after it had started, for instance because a radio, a plug-in or the disk failed.

    It is a `RuntimeError`. The command line exits with status 1.
    """


class RunWarning(UserWarning):
    """A run finished, but something happened that may make its figures misleading.

    It is a `UserWarning`. For the warnings and their causes, see docs/results.md.
    """


class Terminated(SystemExit):
    """SIGTERM or a closed terminal ends the run. A plug-in's own `sys.exit` is told apart from it."""


@contextmanager
def as_run_errors() -> Iterator[None]:
    """Turn the failures of the inner packages, and of the system, into the two that users see."""
    from airlink.link import ExplainedError, PeerError, describe
    from airlink.radio.interface import SettingError

    try:
        yield
    except (PeerError, ExplainedError, OSError, MemoryError) as error:
        failure = (ConfigError if isinstance(error, SettingError) else RunError)(
            describe(error)
            if isinstance(error, MemoryError)
            else getattr(error, "strerror", None) or str(error)
        )
        failure.__notes__ = getattr(error, "__notes__", [])
        raise failure from error


def require_posix(what: str, otherwise: str | None = None) -> None:
    """Raise `ConfigError` on a system such as Windows, which cannot fork. `otherwise` is another way out."""
    if not (hasattr(os, "fork") and hasattr(os, "killpg")):
        cure = f"{otherwise}, or on Windows use WSL" if otherwise else "on Windows use WSL"
        raise ConfigError(f"{what} needs a POSIX system such as Linux; {cure}")
