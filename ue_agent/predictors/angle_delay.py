"""Prediction in angle and delay, on two time scales, beside a baseline."""

from airlink.arrays import ComplexArray
from ue_agent.predictors.component_filter import ComponentFilter
from ue_agent.predictors.deferral import Defer
from ue_agent.predictors.delayed_blend import DelayedBlend
from ue_agent.predictors.history import LONG_MEMORY, History
from ue_agent.predictors.refitted import Schedule
from ue_agent.predictors.restarts import RestartRule

# About two fits for each doubling of the history: at 8, 11, 16, 22 estimates, and so on.
_GROWTH = 0.37
_LONG = Schedule(first=160, memory=LONG_MEMORY, interval=300, growth=_GROWTH)
_MEDIUM = Schedule(first=8, memory=320, interval=32, growth=_GROWTH)
_BASELINE, _MEMBERS = 0, 3
# The share of the baseline's error that the blend must save.
_LEAST_ADVANTAGE = 0.01
_TRIAL_SLOTS, _FIRST_PAUSE, _LONGEST_PAUSE = 96, 512, 2048


class AngleDelayFilters:
    """Blends two `ComponentFilter`s, a baseline prediction and zero, by their recent errors.

    The long filter has 300 taps, and resolves a cluster's single rays while the geometry holds. The medium
    one has 106, and follows angles, delays and Doppler shifts that drift.

    Where the filters add nothing, as on independent coefficients, the output is the baseline itself.

    Args:
        pauses: Save the filters' work while they add nothing, and try them again every 512 to 2,048 slots.
    """

    def __init__(self, history: History, delay: int, defer: Defer, pauses: bool) -> None:
        self._history = history
        self._delay = delay
        self._pauses = pauses
        self._long = ComponentFilter(history, delay, 300, _LONG, defer)
        self._medium = ComponentFilter(history, delay, 106, _MEDIUM, defer, fade_slots=160)
        self._pause, self._resumes_at = _FIRST_PAUSE, 0
        self._begin_trial()

    def step(
        self, estimate: ComplexArray, substituted: bool, baseline: ComplexArray, steady_weight: float
    ) -> ComplexArray:
        """Take the estimate that the history has just got, and predict. All arrays are (signals,).

        Args:
            steady_weight: The share of the baseline that comes from filters with a long memory.
        """
        if self._history.slots < self._resumes_at:
            return baseline
        self._blend.step(estimate, substituted)
        if errors := self._blend.block_errors:
            self._restarts.step(errors[1], errors[2:])
        if self._blend.is_renewed:
            self._is_useful = self._blend.is_better_than(_BASELINE, _LEAST_ADVANTAGE)
            if self._pauses and not self._is_useful and self._blend.slots >= _TRIAL_SLOTS:
                self._begin_pause()
                return baseline
        of_baseline, of_long, _ = self._blend.weights.real.tolist() if self._is_useful else (1, 0, 0)
        self._medium.slow_down(of_baseline * steady_weight + of_long)
        members, own_baseline, long, medium = self._blend.newest
        own_baseline[:] = baseline
        if not self._medium.predict_into(medium):
            medium[:] = baseline
        if not self._long.predict_into(long):
            long[:] = medium
        return self._blend.mix(members) if self._is_useful else baseline

    def _begin_pause(self) -> None:
        self._resumes_at = self._history.slots + self._pause
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)
        for one in (self._long, self._medium):
            one.restart(keep=self._history.slots)
        self._begin_trial()

    def _begin_trial(self) -> None:
        self._is_useful = False
        self._blend: DelayedBlend = DelayedBlend(_MEMBERS, self._delay)
        self._restarts: RestartRule = RestartRule(self._long, self._medium)
