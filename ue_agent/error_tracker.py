"""A UE's estimate of its own prediction error."""

import math
from collections import deque

import numpy as np

from airlink.arrays import ComplexArray

# A window, not an exponential average, so that a predictor's untrained start is forgotten outright.
WINDOW_SLOTS = 200


class ErrorTracker:
    """Compares each prediction with the estimate that arrives `delay` slots later.

    That estimate's noise is independent of the prediction, so E|prediction - estimate|^2 is the
    prediction's error variance plus the estimate's noise variance.
    """

    def __init__(self, delay: int) -> None:
        self._delay = delay
        self._pending: deque[ComplexArray] = deque()
        self._misses: list[float] = []
        self._count = 0
        self._total = 0.0

    def step(self, estimate: ComplexArray, prediction: ComplexArray, estimate_noise: float) -> float:
        """Take one slot's estimate and new prediction, and return the error variance per coefficient."""
        # Until a prediction falls due, the base station has none, and misses by the whole channel.
        miss = self._pending.popleft() - estimate if len(self._pending) == self._delay else estimate
        self._pending.append(prediction)
        self._add(float(np.vdot(miss, miss).real) / miss.size)
        mean = self._total / len(self._misses)
        # An error far below the noise cannot be measured, so claim no less than the standard error.
        return max(mean - estimate_noise, estimate_noise / math.sqrt(len(self._misses) * miss.size))

    def _add(self, miss: float) -> None:
        position = self._count % WINDOW_SLOTS
        self._count += 1
        if position == len(self._misses):
            self._misses.append(0.0)
        oldest, self._misses[position] = self._misses[position], miss
        # Taking a large miss out of the running total would leave its rounding error behind.
        if position == 0 or oldest > self._total / 2:
            self._total = math.fsum(self._misses)
        else:
            self._total += miss - oldest
