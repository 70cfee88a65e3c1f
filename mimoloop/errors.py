"""What can go wrong. Each message names the cause and, where there is one, the cure."""


class ConfigError(ValueError):
    """The user's input is wrong, and nothing was started. The command line exits with 2."""


class RunError(RuntimeError):
    """The run failed. The command line exits with 1."""


class RunWarning(UserWarning):
    """The run finished, but its numbers need care."""
