"""Keeping garbage collection from going over the libraries' objects again and again."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_garbage_seldom() -> None:
    """For a process that is ours alone. It saves a tenth of a short run, as they load and at the exit."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)


@contextmanager
def settled_heap() -> Iterator[None]:
    """Meanwhile, garbage collection skips all that exists now. One full pass lasts a hundred slots."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()
