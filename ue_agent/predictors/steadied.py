"""Prediction through an oscillator that turns and delays each estimate by an unknown amount."""

from collections import deque

import numpy as np

from airlink.arrays import ComplexArray
from airlink.turn_fit import fit_turns
from ue_agent.predictors import Predictor, is_missing

_MEMORY_SLOTS = 50


class Steadied:
    """Turns each estimate back, all antennas alike, to match what was expected of its slot.

    That is the predictor's own prediction if it has lately been the closer, and otherwise the last estimate.
    The predictions are then right up to a turn of that kind, which no beam notices.
    """

    def __init__(self, predictor: Predictor, delay: int) -> None:
        self._predictor = predictor
        self._pending: deque[ComplexArray] = deque(maxlen=delay)
        self._last: ComplexArray | None = None
        self._lead = 0.0

    def step(self, estimate: ComplexArray) -> ComplexArray:
        if not is_missing(estimate):
            if self._last is not None:
                estimate = self._turned_back(estimate, np.array([self._last, self._pending[0]]))
            self._last = estimate
        self._pending.append(self._predictor.step(estimate))
        return self._pending[-1]

    def _turned_back(self, estimate: ComplexArray, guides: ComplexArray) -> ComplexArray:
        overlaps = np.vecdot(guides, estimate)
        turns = np.exp(-1j * fit_turns(overlaps, np.arange(len(estimate))))
        sizes = np.sqrt(np.vecdot(guides, guides).real.sum(axis=1)) + 1e-300
        last, predicted = ((overlaps * turns).real.sum(axis=1) / sizes).tolist()
        self._lead += ((predicted - last) / (predicted + last + 1e-300) - self._lead) / _MEMORY_SLOTS
        turned: ComplexArray = estimate * turns[int(self._lead > 0 and predicted > 0), :, None]
        return turned
