"""The predictor that needs no tuning."""

from collections import deque

import numpy as np

from airlink.arrays import ComplexArray
from ue_agent.predictors import is_missing
from ue_agent.predictors.change_detector import ChangeDetector
from ue_agent.predictors.deferral import Defer, at_once
from ue_agent.predictors.ensemble import Ensemble
from ue_agent.predictors.fallback import Fallback

# The power has settled once its means over two successive windows are within this ratio.
_WINDOW_SLOTS, _SETTLED_RATIO = 8, 2
# The changes of power that call for a restart. A fall must be larger, since a fade looks like one.
_RISE, _FALL = 10, 30


class Auto:
    """The default predictor: an `Ensemble` of linear filters, guarded against changes of the power.

    Least squares weights each slot by its power. So a rise or a fall of tens of dB, which no filter can fit,
    would rule the taps and the blend's weights long after it. When the `ChangeDetector` raises an alarm, a
    `Fallback` takes over the output. If the power then settles at another level, the ensemble starts afresh.

    An estimate of NaN is a missing pilot.
    """

    def __init__(self, delay: int, defer: Defer = at_once) -> None:
        self._delay = delay
        self._defer = defer
        self._ensemble, self._detector = Ensemble(delay, defer), ChangeDetector(delay)
        self._fallback: Fallback | None = None
        # The latest estimates, from an alarm until the power has settled.
        self._unsettled: deque[ComplexArray] = deque(maxlen=2 * _WINDOW_SLOTS)
        self._former_power = 0.0

    def step(self, estimate: ComplexArray) -> ComplexArray:
        """Take the estimate of slot t and predict slot t + delay; both are (subbands, antennas)."""
        shape, prediction, estimate = estimate.shape, self._ensemble.step(estimate).ravel(), estimate.ravel()
        if alarm := self._detector.step(estimate, prediction):
            self._fallback = Fallback(self._delay)
            if not self._unsettled:
                self._former_power = self._detector.mean_power
        if self._fallback is None:
            return prediction.reshape(shape)
        if alarm or self._unsettled:
            self._unsettled.append(estimate.copy())
            if (power := self._settled_power()) is not None:
                has_moved = not self._former_power / _FALL <= power <= self._former_power * _RISE
                if has_moved and not self._fallback.is_far_better_than_hold:
                    self._fallback, prediction = Fallback(self._delay), self._restart(shape)
                self._unsettled.clear()
        prediction = self._fallback.step(estimate, prediction, is_settled=not self._unsettled)
        if self._fallback.has_expired:
            self._fallback = None
            self._unsettled.clear()
        return prediction.reshape(shape)

    def _settled_power(self) -> float | None:
        """The last window's mean power, if it has settled. A restart within a ramp would learn the ramp."""
        if len(self._unsettled) < 2 * _WINDOW_SLOTS or is_missing(self._unsettled[-1]):
            return None
        powers = np.sum(np.abs(self._unsettled) ** 2, axis=1).reshape(2, _WINDOW_SLOTS)
        if np.isnan(powers[0]).all():
            return None
        older, newer = np.nanmean(powers, axis=1)
        return float(newer) if max(older, newer) <= _SETTLED_RATIO * min(older, newer) else None

    def _restart(self, shape: tuple[int, ...]) -> ComplexArray:
        """Start afresh from the last window, and return the new ensemble's prediction."""
        self._ensemble, self._detector = Ensemble(self._delay, self._defer), ChangeDetector(self._delay)
        for estimate in list(self._unsettled)[_WINDOW_SLOTS:]:
            prediction = self._ensemble.step(estimate.reshape(shape)).ravel()
            self._detector.step(estimate, prediction)
        return prediction
