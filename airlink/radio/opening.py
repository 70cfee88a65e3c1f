"""Taking turns to open the radios of one host, and trying again."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

_POLL_S = 0.05
# A process that was stopped during its turn must not hold up the others for ever.
LONGEST_QUEUE_S = 300.0


class Opening(NamedTuple):
    """How to go about the first opening of a radio.

    Attributes:
        patience_s: How long to keep trying.
        queue: Radios whose queue has the same name are opened one at a time, by all processes of the host.
        report: Is told what is being waited for, again and again. It may raise to end the wait.
    """

    patience_s: float = 0.0
    queue: str = "radios"
    report: Callable[[str], None] = lambda waiting_for: None


@contextmanager
def turn(queue: str, longest_wait_s: float, while_waiting: Callable[[], None]) -> Iterator[bool]:
    """Wait until no other radio of the queue is being opened, and tell whether that came about in time.

    UHD's search claims every B2xx of the host and skips those that are claimed, so two at once can both fail.
    """
    with ExitStack() as stack:
        has_turn = True
        # Without such locks, as on Windows, only trying again helps.
        with suppress(ImportError, OSError):
            descriptor = _lock_file(Path(tempfile.gettempdir(), f"mimoloop-{queue}.lock"))
            stack.callback(os.close, descriptor)
            deadline = time.monotonic() + longest_wait_s
            while not (has_turn := _locks(descriptor)) and time.monotonic() < deadline:
                while_waiting()
                time.sleep(_POLL_S)
        yield has_turn


def _lock_file(path: Path) -> int:
    """It may be another user's, and reading is enough to lock it."""
    flags = os.O_RDONLY | getattr(os, "O_NOFOLLOW", 0)
    try:
        return os.open(path, flags)
    except FileNotFoundError:
        return os.open(path, flags | os.O_CREAT, 0o644)


def _locks(descriptor: int) -> bool:
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
