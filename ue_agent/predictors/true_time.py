"""Prediction when slots are of uneven length, as on radios that carry no time stamps."""

import statistics
from collections import deque
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from airlink.arrays import ComplexArray
from ue_agent.predictors import Predictor, is_missing

_FIRST_SLOTS, _RECENT_SLOTS, _KEPT_SLOTS = 12, 32, 256
# The grid is laid anew when the slots have become this many times longer or shorter than its step.
_MOST_STRETCH = 1.5
# A longer pause than this many steps is a gap, which a straight line does not bridge.
_LONGEST_BRIDGE = 4


class InTrueTime:
    """Resamples the estimates onto an even grid, and predicts one measured loop delay ahead.

    That instant lies between two points of the grid, so two predictors run, a step apart.

    Args:
        new_predictor: Builds one for a delay in steps.
        clock: The time of the estimate in hand.
    """

    def __init__(
        self, new_predictor: Callable[[int], Predictor], delay: int, clock: Callable[[], float]
    ) -> None:
        self._new_predictor = new_predictor
        self._delay = delay
        self._clock = clock
        self._times: deque[float] = deque(maxlen=_RECENT_SLOTS + 1)
        self._history: deque[tuple[float, ComplexArray]] = deque(maxlen=_KEPT_SLOTS)
        self._step_s = self._grid_s = 0.0
        self._predictors: list[Predictor] = []
        self._predictions: list[ComplexArray] = []

    def step(self, estimate: ComplexArray) -> ComplexArray:
        """Take an estimate, (subbands, antennas), at the clock's time, and predict one loop delay on."""
        now = self._clock()
        self._times.append(now)
        if not is_missing(estimate):
            self._history.append((now, estimate))
        if len(self._times) < _FIRST_SLOTS or len(self._history) < 2:
            return self._history[-1][1] if self._history else np.zeros_like(estimate)
        slot_s = max(statistics.median(later - earlier for earlier, later in pairwise(self._times)), 1e-9)
        if not 1 / _MOST_STRETCH < self._step_s / slot_s < _MOST_STRETCH:
            self._lay_grid(slot_s)
        elif not is_missing(estimate):
            self._advance(self._history[-2], self._history[-1])
        nearer, farther = self._predictions
        beyond = (now + self._delay * slot_s - self._grid_s) / self._step_s - self._delay
        prediction: ComplexArray = nearer + min(max(beyond, -0.5), 1.5) * (farther - nearer)
        # A predictor that is still learning says zero, which is worse than the last estimate.
        return prediction if nearer.any() and farther.any() else self._history[-1][1]

    def _lay_grid(self, step_s: float) -> None:
        self._step_s, self._grid_s = step_s, self._history[0][0] - step_s
        self._predictors = [self._new_predictor(self._delay + further) for further in range(2)]
        self._feed(self._history[0][1])
        for earlier, later in pairwise(self._history):
            self._advance(earlier, later)

    def _advance(self, earlier: tuple[float, ComplexArray], later: tuple[float, ComplexArray]) -> None:
        span_s = later[0] - earlier[0]
        is_gap = span_s > _LONGEST_BRIDGE * self._step_s
        self._grid_s = max(self._grid_s, later[0] - _KEPT_SLOTS * self._step_s)
        while (at := self._grid_s + self._step_s) <= later[0]:
            between = earlier[1] + (at - earlier[0]) / span_s * (later[1] - earlier[1])
            self._feed(between * np.nan if is_gap and later[0] - at > self._step_s else between)

    def _feed(self, estimate: ComplexArray) -> None:
        self._grid_s += self._step_s
        self._predictions = [predictor.step(estimate) for predictor in self._predictors]
