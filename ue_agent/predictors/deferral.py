"""When a predictor's heavy work is done: at once, or beside the slots while its last result stays in use."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeAlias

Defer: TypeAlias = Callable[[Callable[[], Any]], Future[Any]]


def at_once(work: Callable[[], Any]) -> Future[Any]:
    """Do the work now, and return its result as a finished future."""
    future: Future[Any] = Future()
    future.set_result(work())
    return future


def intervals_to_cover(defer: Defer) -> int:
    """How many intervals between fits a forecast must cover, since the next may come late."""
    return 1 if defer is at_once else 2
