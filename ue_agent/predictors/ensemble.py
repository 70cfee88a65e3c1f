"""Several predictors, on different time scales, blended by their recent errors."""

from collections import deque

import numpy as np

from airlink.arrays import ComplexArray
from ue_agent.predictors import is_missing
from ue_agent.predictors.blend import BLOCK_SLOTS, Blend
from ue_agent.predictors.deferral import Defer, at_once
from ue_agent.predictors.gap_filler import substitute_estimate
from ue_agent.predictors.rls import Rls
from ue_agent.predictors.subspace import Subspace

_MEMBERS = 5
# A change shows as a jump in the long filter's error beyond all that it had over the watched blocks. One that
# noise hides shows later, when the long filter lags behind a shorter one block after block.
_WATCHED_BLOCKS = 16
_JUMP = 4
_LAG, _LAG_BLOCKS = 1.25, 6


class Ensemble:
    """A blend of five predictions and zero, weighted by their recent errors.

    - A filter of 200 taps, which nears the Wiener filter on any steady channel.
    - Its sinusoids, which do better still if they are distinct.
    - A filter of 64 taps with a short memory, for Doppler shifts that drift.
    - RLS of 32 taps, for a spectrum that is too wide or too faint to show as a subspace.
    - RLS of 6 taps, which learns within a few dozen slots.

    An estimate of NaN is a missing pilot.
    """

    def __init__(self, delay: int, defer: Defer = at_once) -> None:
        self._delay = delay
        self._long = Subspace(delay, order=200, memory=1200, with_sinusoids=True, defer=defer)
        self._medium = Subspace(delay, order=64, memory=256, defer=defer)
        self._steady, self._quick = Rls(delay, 32, 0.999), Rls(delay, 6, 0.99)
        self._blend = Blend(_MEMBERS)
        self._pending: deque[tuple[ComplexArray, ...]] = deque()
        self._errors: deque[list[float]] = deque(maxlen=_WATCHED_BLOCKS)
        self._missing = 0
        self._last_heard: ComplexArray | None = None

    def step(self, estimate: ComplexArray) -> ComplexArray:
        """Score the members' predictions that are due, update each member, and blend their new ones.

        The estimate and the result are (signals,).
        """
        if not self._pending:
            self._pending.extend(
                (one, *one) for one in np.zeros((self._delay, _MEMBERS, len(estimate)), complex)
            )
        # The predictions that fall due now are scored, and then make room for the new ones.
        members, long, sinusoids, medium, steady, quick = self._pending[0]
        self._pending.rotate(-1)
        if missing := is_missing(estimate):
            self._missing += 1
            estimate = substitute_estimate(self._blend.mix(members), self._last_heard)
        else:
            self._last_heard = estimate
            if (errors := self._blend.score(members, estimate)) is not None:
                self._watch_for_a_change(errors)
        self._steady.step_into(estimate, steady)
        self._quick.step_into(estimate, quick)
        # RLS stands in for a filter that has just restarted, whose weight takes a feedback delay to fall.
        if not self._long.step_into(estimate, long, missing):
            long[:] = steady
        if not self._medium.step_into(estimate, medium, missing):
            medium[:] = steady
        extrapolated = self._long.sinusoids()
        sinusoids[:] = long if extrapolated is None else extrapolated
        return self._blend.mix(members)

    def _watch_for_a_change(self, errors: list[float]) -> None:
        """After a turn or a change of speed, the past would mislead the filters for their whole memory."""
        # A long gap raises the errors too, but leaves the past valid.
        if self._missing < BLOCK_SLOTS:
            self._errors.append(errors)
        self._missing = 0
        if len(self._errors) < _WATCHED_BLOCKS:
            return
        long = [min(block[:2]) for block in self._errors]
        lagging = [
            all(long[age] > _LAG * self._errors[age][member] for age in range(-_LAG_BLOCKS, 0))
            for member in range(2, _MEMBERS)
        ]
        if long[-1] > _JUMP * max(long[:-1]):
            self._long.restart()
            self._medium.restart()
            self._errors.clear()
        elif any(lagging):
            self._long.restart(keep=_LAG_BLOCKS * BLOCK_SLOTS)
            self._errors.clear()
