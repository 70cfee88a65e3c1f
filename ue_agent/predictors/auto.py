"""The predictor that needs no tuning: several, on different time scales, blended by their recent errors."""

from collections import deque

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from ue_agent.predictors import is_missing
from ue_agent.predictors.blend import BLOCK_SLOTS, Blend
from ue_agent.predictors.deferral import Defer, at_once
from ue_agent.predictors.gap_filler import stand_in
from ue_agent.predictors.rls import Rls
from ue_agent.predictors.subspace import Subspace

# A change shows as a jump in the long filter's miss beyond all that it had over the watched blocks. One that
# noise hides shows later, when the long filter lags behind a shorter one block after block.
_WATCHED_BLOCKS = 16
_JUMP = 4
_LAG, _LAG_BLOCKS = 1.25, 6


class Auto:
    """Blends five predictions and zero.

    - A filter of 200 taps, which nears the Wiener filter on any steady channel.
    - Its sinusoids, which do better still if they are distinct.
    - A filter of 64 taps with a short memory, for Doppler shifts that drift.
    - RLS of 32 taps, for a spectrum that is too wide or too faint to show as a subspace.
    - RLS of 6 taps, which learns within a few dozen slots.

    An estimate of NaN is a missing pilot.
    """

    def __init__(self, delay: int, defer: Defer = at_once) -> None:
        self._delay = delay
        self._long = Subspace(delay, order=200, memory=1200, with_tones=True, defer=defer)
        self._medium = Subspace(delay, order=64, memory=256, defer=defer)
        self._steady, self._quick = Rls(delay, 32, 0.999), Rls(delay, 6, 0.99)
        self._blend = Blend(5)
        self._pending: deque[ComplexArray] = deque()
        self._misses: deque[FloatArray] = deque(maxlen=_WATCHED_BLOCKS)
        self._missing = 0
        self._last_heard: ComplexArray | None = None

    def step(self, estimate: ComplexArray) -> ComplexArray:
        due = (
            self._pending.popleft()
            if len(self._pending) == self._delay
            else np.zeros((5, estimate.size), complex)
        )
        if missing := is_missing(estimate):
            self._missing += 1
            estimate = stand_in(self._blend.weights.dot(due).reshape(estimate.shape), self._last_heard)
        else:
            self._last_heard = estimate
            if (misses := self._blend.score(due, estimate.ravel())) is not None:
                self._watch_for_a_change(misses)
        predictions = np.empty((5, estimate.size), complex)
        # RLS stands in for a filter that has just restarted, whose weight takes a feedback delay to fall.
        predictions[:4] = self._steady.step(estimate).ravel()
        predictions[4] = self._quick.step(estimate).ravel()
        long, medium = self._long.step(estimate, missing), self._medium.step(estimate, missing)
        if self._long.fitted:
            tones = self._long.tones()
            predictions[0], predictions[1] = long.ravel(), long.ravel() if tones is None else tones
        if self._medium.fitted:
            predictions[2] = medium.ravel()
        self._pending.append(predictions)
        blended: ComplexArray = self._blend.weights.dot(predictions).reshape(estimate.shape)
        return blended

    def _watch_for_a_change(self, misses: FloatArray) -> None:
        """After a turn or a change of speed, the past would mislead the filters for their whole memory."""
        # A long gap raises the misses too, but leaves the past valid.
        if self._missing < BLOCK_SLOTS:
            self._misses.append(misses)
        self._missing = 0
        if len(self._misses) < _WATCHED_BLOCKS:
            return
        watched = np.array(self._misses)
        long = watched[:, :2].min(axis=1)
        if long[-1] > _JUMP * long[:-1].max():
            self._long.restart()
            self._medium.restart()
            self._misses.clear()
        elif (long[-_LAG_BLOCKS:, None] > _LAG * watched[-_LAG_BLOCKS:, 2:]).all(axis=0).any():
            self._long.restart(keep=_LAG_BLOCKS * BLOCK_SLOTS)
            self._misses.clear()
