"""Ctrl-C, SIGTERM and a closed terminal, held back until the run is at a point where it can stop cleanly."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

from mimoloop.errors import Terminated

# Windows has no SIGHUP.
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def our_signals() -> list[int]:
    """List the signals that end a run and have no handler of the caller's. Only the main thread has any."""
    if threading.current_thread() is not threading.main_thread():
        return []
    ours = (signal.SIG_DFL, signal.default_int_handler, _raise_at_once)
    return [number for number in _SIGNALS if signal.getsignal(number) in ours]


def interruption(number: int) -> BaseException:
    """Make the exception for a signal: `KeyboardInterrupt` for Ctrl-C, and a `SystemExit` for the others."""
    return KeyboardInterrupt() if number == signal.SIGINT else Terminated(128 + number)


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], None]]:
    """Yield a function that raises the `interruption` of any signal since. A second signal raises at once."""
    pending: list[BaseException] = []

    def check() -> None:
        if pending:
            raise pending[0]

    def hold(number: int, frame: object) -> None:
        check()
        pending.append(interruption(number))

    with _handled_by(hold):
        yield check
    check()


@contextmanager
def immediate_interrupts() -> Iterator[None]:
    """Have each signal raise its `interruption`, where the default would kill the process without a word."""
    with _handled_by(_raise_at_once):
        yield


def _raise_at_once(number: int, frame: object) -> None:
    raise interruption(number)


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    with ExitStack() as restore:
        for number in our_signals():
            restore.callback(signal.signal, number, signal.signal(number, handler))
        yield
