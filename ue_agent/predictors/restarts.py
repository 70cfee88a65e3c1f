"""Noticing that a turn or a change of speed has made the past misleading."""

from collections import deque
from collections.abc import Sequence
from typing import Any

from ue_agent.predictors.blend import BLOCK_SLOTS
from ue_agent.predictors.refitted import RefittedFilter

_WATCHED_BLOCKS = 16
_JUMP = 4
_LAG, _LAG_BLOCKS = 1.25, 6


class RestartRule:
    """Restarts a long and a medium filter by their errors in each block of slots.

    A change shows as a jump in the long filter's error beyond all that it had over the watched blocks. One
    that noise hides shows later, when the long filter lags behind a shorter one block after block.
    """

    def __init__(self, long: RefittedFilter[Any], medium: RefittedFilter[Any]) -> None:
        self._long, self._medium = long, medium
        self._errors: deque[tuple[float, Sequence[float]]] = deque(maxlen=_WATCHED_BLOCKS)

    def step(self, long_error: float, shorter_errors: Sequence[float]) -> None:
        """Take one block's squared error of the long filter, and those of all with a shorter memory."""
        self._errors.append((long_error, shorter_errors))
        if len(self._errors) < _WATCHED_BLOCKS:
            return
        blocks = list(self._errors)
        if long_error > _JUMP * max(error for error, _ in blocks[:-1]):
            self._long.restart()
            self._medium.restart()
            self._errors.clear()
        elif any(
            all(error > _LAG * others[member] for error, others in blocks[: -_LAG_BLOCKS - 1 : -1])
            for member in range(len(shorter_errors))
        ):
            self._long.restart(keep=_LAG_BLOCKS * BLOCK_SLOTS)
            self._errors.clear()
