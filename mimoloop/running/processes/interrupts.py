"""Ctrl-C, SIGTERM and a closed terminal, held back until the run is at a point where it can stop cleanly."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

# Windows has no SIGHUP.
_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def deferred_interrupts() -> Iterator[Callable[[], None]]:
    """Yield a function that raises what a signal since asked for. A second signal raises at once.

    Ctrl-C becomes `KeyboardInterrupt` and the others `SystemExit`. A handler of the caller's is left alone.
    """
    pending: list[BaseException] = []

    def check() -> None:
        if pending:
            raise pending[0]

    def hold(number: int, frame: object) -> None:
        check()
        pending.append(KeyboardInterrupt() if number == signal.SIGINT else SystemExit(128 + number))

    with ExitStack() as restore:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    restore.callback(signal.signal, number, signal.signal(number, hold))
        yield check
    check()
