"""The linear filters of `auto` and `angle-delay`, on one history of estimates."""

from collections import deque

import numpy as np

from airlink.arrays import ComplexArray
from ue_agent.predictors import is_missing
from ue_agent.predictors.angle_delay import AngleDelayFilters
from ue_agent.predictors.deferral import Defer, at_once
from ue_agent.predictors.gap_filler import substitute_estimate
from ue_agent.predictors.history import History
from ue_agent.predictors.shared_filters import SharedFilters


class Ensemble:
    """`AngleDelayFilters`, with `SharedFilters` as their baseline.

    An estimate of NaN is a missing pilot. Its stand-in is the prediction for that slot.

    Args:
        with_shared_filters: Otherwise the baseline is the last estimate.
    """

    def __init__(self, delay: int, defer: Defer = at_once, with_shared_filters: bool = True) -> None:
        self._history = History()
        self._shared = SharedFilters(self._history, delay, defer) if with_shared_filters else None
        self._angle_delay = AngleDelayFilters(self._history, delay, defer, pauses=with_shared_filters)
        self._pending: deque[ComplexArray] = deque(maxlen=delay)
        self._last_heard: ComplexArray | None = None

    def step(self, estimate: ComplexArray) -> ComplexArray:
        """Take the estimate of slot t and predict slot t + delay; both are (subbands, antennas)."""
        if missing := is_missing(estimate):
            is_due = len(self._pending) == self._pending.maxlen
            due = self._pending[0] if is_due else np.zeros_like(estimate)
            estimate = substitute_estimate(due, self._last_heard)
        else:
            self._last_heard = estimate
        flat = self._history.append(estimate, missing)
        if shared := self._shared:
            baseline, steady_weight = shared.step(flat, missing), shared.steady_weight
        else:
            baseline, steady_weight = flat.copy(), 0.0
        prediction = self._angle_delay.step(flat, missing, baseline, steady_weight).reshape(estimate.shape)
        self._pending.append(prediction)
        return prediction
