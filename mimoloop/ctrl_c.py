"""Ctrl-C at the command line, which must print no traceback at whatever instant it comes."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

MESSAGE, STATUS = "Interrupted.", 130
_RETRY_S = 0.01


def exit_at_once() -> None:
    """Make Ctrl-C end the process on the spot, as it may before and after a command's work."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _exit)


def _exit(number: int, frame: object) -> NoReturn:
    try:
        os.write(2, f"{MESSAGE}\n".encode())
        sys.stdout.flush()
    finally:
        os._exit(STATUS)


@contextmanager
def raising() -> Iterator[None]:
    """Within a command's work, undo `exit_at_once`, so that Ctrl-C raises `KeyboardInterrupt`.

    Libraries that are loading may turn that exception into another, or print it and go on. Both are undone.
    """
    if signal.getsignal(signal.SIGINT) is not _exit:
        yield
        return
    show_uncaught, show_ignored = sys.excepthook, sys.unraisablehook
    sys.excepthook = lambda *error: _repeat() if _is_ctrl_c(error[1]) else show_uncaught(*error)
    sys.unraisablehook = lambda error: _repeat() if _is_ctrl_c(error.exc_value) else show_ignored(error)
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        yield
    except Exception as error:
        if _is_ctrl_c(error):
            raise KeyboardInterrupt from error
        raise
    finally:
        signal.signal(signal.SIGINT, _exit)
        sys.excepthook, sys.unraisablehook = show_uncaught, show_ignored


def _is_ctrl_c(error: BaseException | None) -> bool:
    """An error that was only raised while Ctrl-C was being handled, such as a failure to mute, is its own."""
    return error is not None and (isinstance(error, KeyboardInterrupt) or _is_ctrl_c(error.__cause__))


def _repeat() -> None:
    """A little later, since an exception raised within a hook would be ignored too."""
    threading.Timer(_RETRY_S, signal.raise_signal, [signal.SIGINT]).start()
