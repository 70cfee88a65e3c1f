"""The settings of a process that make runs repeatable and quick: BLAS, garbage and scheduling."""

import atexit
import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0
_SWITCH_S = 1e-4


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread, since the rounding of a product depends on the number of threads.

    The limit is the whole process's, so it stays until the last of the threads that asked for it is done.
    """
    # SciPy has a BLAS of its own, and a limit holds only for those that are loaded.
    import scipy.linalg  # noqa: F401

    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(threadpool_limits(1))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()


def collect_garbage_seldom() -> None:
    """Collect garbage less often, in a process that is ours alone. That saves a tenth of a short run."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


@contextmanager
def frozen_heap() -> Iterator[None]:
    """Have garbage collection skip all objects that exist now, since one full pass lasts a hundred slots."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


@contextmanager
def short_thread_switches() -> Iterator[None]:
    """Make other threads give way within 0.1 ms, so that none holds up a slot for long."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_S)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)


def leave_the_parents_core() -> None:
    """Move a helper process to the other cores, if the role that started it is pinned to one.

    A role is pinned so that it has that core to itself, and a child would inherit the pinning.
    """
    if hasattr(os, "sched_getaffinity") and len(pinned := os.sched_getaffinity(0)) == 1:
        # The system refuses if it allows no other core.
        with suppress(OSError):
            os.sched_setaffinity(0, set(range(os.cpu_count() or 1)) - pinned)


@contextmanager
def real_time_priority() -> Iterator[None]:
    """Let this thread run before all ordinary ones, where the system allows that. Its children do too."""
    with ExitStack() as restore:
        if hasattr(os, "sched_setscheduler"):
            before = os.sched_getscheduler(0), os.sched_getparam(0)
            with suppress(PermissionError):
                os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(1))
                restore.callback(os.sched_setscheduler, 0, *before)
        yield
