"""Setting up an interpreter so that nothing else in it holds up a slot for long."""

import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from ue_agent.predictors.deferral import Defer

_SWITCH_S = 1e-4
_BACKGROUND_NICENESS = 10


@contextmanager
def prompt_interpreter() -> Iterator[None]:
    """Other threads must give way within 0.1 ms."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_S)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)


@contextmanager
def background() -> Iterator[Defer]:
    executor = ThreadPoolExecutor(1, initializer=give_way)
    try:
        yield executor.submit
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


def give_way() -> None:
    """Lower this thread's priority, where threads have their own."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), _BACKGROUND_NICENESS)
