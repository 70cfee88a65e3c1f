"""Missing pilots, for a predictor that knows nothing of them."""

from collections import deque

import numpy as np

from airlink.arrays import ComplexArray
from ue_agent.predictors import Predictor, is_missing

_MOST_GROWTH = 10


def substitute_estimate(prediction: ComplexArray, last_heard: ComplexArray | None) -> ComplexArray:
    """Stand a prediction in for a missing estimate, bounded since a filter fed its own output can diverge."""
    if last_heard is None:
        return np.zeros_like(prediction)
    size, most = float(np.linalg.norm(prediction)), _MOST_GROWTH * float(np.linalg.norm(last_heard))
    return prediction if size <= most else prediction * (most / size)


class GapFiller:
    """Hands the predictor its own prediction of a slot in place of that slot's missing estimate."""

    def __init__(self, predictor: Predictor, delay: int) -> None:
        self._predictor = predictor
        self._pending: deque[ComplexArray] = deque(maxlen=delay)
        self._last_heard: ComplexArray | None = None

    def step(self, estimate: ComplexArray) -> ComplexArray:
        """Take an estimate, (subbands, antennas), which may be missing, and predict."""
        if is_missing(estimate):
            estimate = substitute_estimate(self._pending[0] if self._pending else estimate, self._last_heard)
        else:
            self._last_heard = estimate
        self._pending.append(self._predictor.step(estimate))
        return self._pending[-1]
