"""Missing pilots, for a predictor that knows nothing of them."""

from collections import deque

import numpy as np

from airlink.arrays import ComplexArray
from ue_agent.predictors import Predictor, is_missing


class GapFiller:
    """Hands the predictor its own prediction of a slot in place of that slot's missing estimate."""

    def __init__(self, predictor: Predictor, delay: int) -> None:
        self._predictor = predictor
        self._pending: deque[ComplexArray] = deque(maxlen=delay)

    def step(self, estimate: ComplexArray) -> ComplexArray:
        if is_missing(estimate):
            estimate = self._pending[0] if self._pending else np.zeros_like(estimate)
        self._pending.append(self._predictor.step(estimate))
        return self._pending[-1]
