"""One BLAS thread for every run, since the rounding of a product depends on the number of threads."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits

_lock = threading.Lock()
_limit = ExitStack()
_holders = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so it stays until the last of the threads that asked is done."""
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
