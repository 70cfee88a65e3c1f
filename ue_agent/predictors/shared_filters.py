"""Filters that all coefficients share, on several time scales, blended by their recent errors."""

from airlink.arrays import ComplexArray
from ue_agent.predictors.deferral import Defer
from ue_agent.predictors.delayed_blend import DelayedBlend
from ue_agent.predictors.history import LONG_MEMORY, History
from ue_agent.predictors.least_squares import LeastSquaresFilter
from ue_agent.predictors.restarts import RestartRule
from ue_agent.predictors.subspace import SubspaceFilter

STEADY_TAPS, QUICK_TAPS = 32, 6
_MEMBERS = 5
# Until it has this many estimates, the medium filter would equal the long one.
_MEDIUM_FIRST_FIT = 148


class SharedFilters:
    """A blend of five predictions and zero. Each applies the same taps to every coefficient.

    - A filter of 200 taps, which nears the Wiener filter on any steady channel.
    - Its sinusoids, which do better still if they are distinct.
    - A filter of 64 taps with a short memory, for Doppler shifts that drift.
    - Least squares with 32 taps, for a spectrum that is too wide or too faint to show as a subspace.
    - Least squares with 6 taps, which learns within a few dozen slots.

    Attributes:
        steady_weight: The weight of the first two, which is high if the Doppler shifts hold.
    """

    def __init__(self, history: History, delay: int, defer: Defer) -> None:
        self.steady_weight = 0.0
        self._long = SubspaceFilter(history, delay, 200, LONG_MEMORY, defer, with_sinusoids=True)
        self._medium = SubspaceFilter(history, delay, 64, 256, defer, first=_MEDIUM_FIRST_FIT)
        self._steady = LeastSquaresFilter(delay, STEADY_TAPS, 0.999)
        self._quick = LeastSquaresFilter(delay, QUICK_TAPS, 0.99)
        self._blend = DelayedBlend(_MEMBERS, delay)
        self._restarts = RestartRule(self._long, self._medium)

    def step(self, estimate: ComplexArray, substituted: bool) -> ComplexArray:
        """Take the estimate that the history has just got, and predict. Both are (signals,)."""
        self._blend.step(estimate, substituted)
        if errors := self._blend.block_errors:
            self.steady_weight = float(self._blend.weights[:2].sum().real)
            self._medium.slow_down(self.steady_weight)
            self._restarts.step(min(errors[:2]), errors[2:])
        members, long, sinusoids, medium, steady, quick = self._blend.newest
        # A simpler member stands in for one that has no taps yet, since a weight takes a delay to fall.
        if not self._quick.step_into(estimate, quick):
            quick[:] = estimate
        if not self._steady.step_into(estimate, steady):
            steady[:] = quick
        if not self._long.predict_into(long):
            long[:] = steady
        if not self._medium.predict_into(medium):
            medium[:] = long
        extrapolated = self._long.sinusoids()
        sinusoids[:] = long if extrapolated is None else extrapolated
        return self._blend.mix(members)
