"""Garbage collection in a process that is ours alone."""

import atexit
import gc


def collect_garbage_seldom() -> None:
    """Going over the libraries' objects, as they load and again at the exit, takes a tenth of a short run."""
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
