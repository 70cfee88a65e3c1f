"""Setting up an interpreter so that nothing else in it holds up a slot for long."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

_SWITCH_S = 1e-4


@contextmanager
def prompt_interpreter() -> Iterator[None]:
    """Other threads must give way within 0.1 ms."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_S)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
