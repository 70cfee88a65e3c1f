"""From an exception to a line on standard error and an exit status."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import typer

from mimoloop.errors import ConfigError, RunError


@contextmanager
def reported_failures(debug: bool) -> Iterator[None]:
    """Exit with 2 for wrong input, 1 for a failed run, and 130 after Ctrl-C."""
    try:
        yield
    except SystemExit as ending:
        # SIGTERM, which has its own status.
        for note in getattr(ending, "__notes__", ()):
            print(note, file=sys.stderr)
        raise
    except (Exception, KeyboardInterrupt) as error:
        if debug:
            traceback.print_exc()
        if isinstance(error, KeyboardInterrupt):
            message, status = "Interrupted.", 130
        elif isinstance(error, ConfigError | RunError):
            message, status = f"error: {error}", 2 if isinstance(error, ConfigError) else 1
        else:
            message, status = f"error: {type(error).__name__}: {error}; --debug shows where", 1
        print(message, *getattr(error, "__notes__", ()), sep="\n", file=sys.stderr)
        raise typer.Exit(status) from None
