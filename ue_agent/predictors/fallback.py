"""What `auto` predicts while its filters cannot be relied on."""

import math
from collections import deque

import numpy as np

from airlink.arrays import ComplexArray
from ue_agent.predictors import is_missing
from ue_agent.predictors.blend import WINDOW_SLOTS, add_error_products, minimise_on_simplex

# The memories of the running means, in slots.
_WEIGHT_MEMORY, _ERROR_MEMORY = 12, 4
# Both are ratios of squared errors.
_MOST_DEPARTURE, _FAR_BETTER = 2, 8


class Fallback:
    """Mixes a prediction p with the last estimate h as a p + b h, starting from hold: a = 0 and b = 1.

    As in a `Blend`, the weights are not negative, sum to at most one, and had the least recent error. But
    they are renewed in every slot, and each slot's errors count relative to their size at that time, so
    that loud slots are forgotten as soon as quiet ones. The first estimate must not be missing.
    """

    def __init__(self, delay: int) -> None:
        self._pending: deque[ComplexArray | None] = deque([None] * delay, maxlen=delay)
        self._held = np.zeros(0, complex)
        # For p, h and zero. The opening products favour hold by a few slots' evidence.
        self._weights, self._products = np.array([0.0, 1.0, 0.0]), np.diag([4.0, 0.0, 4.0])
        self._error = self._hold_error = 0.0
        self._scored = 0
        # Long enough for restarted filters to learn, and for their blend to forget the change.
        self._slots_left = WINDOW_SLOTS + 3 * delay

    @property
    def has_expired(self) -> bool:
        """Whether the prediction has had the time to recover."""
        return self._slots_left <= 0

    @property
    def is_far_better_than_hold(self) -> bool:
        """Whether the prediction's error in the last few slots was far below that of hold."""
        return _FAR_BETTER * self._error < self._hold_error

    def step(self, estimate: ComplexArray, prediction: ComplexArray, is_settled: bool) -> ComplexArray:
        """Score the prediction that is due, and mix the new one with the estimate. All are (signals,).

        Args:
            is_settled: The power has stopped moving. Until then the taps can jump in any slot, so p may
                depart from h by little more than the channel has lately changed over one delay.
        """
        self._slots_left -= 1
        if is_missing(estimate):
            self._pending.append(None)
        else:
            if (due := self._pending[0]) is not None:
                self._score(due, estimate)
            members = np.array([prediction, estimate])
            self._pending.append(members)
            self._held = members[1]
        departure = prediction - self._held
        size, most = np.vdot(departure, departure).real, _MOST_DEPARTURE * self._hold_error
        if not is_settled and size > most:
            departure *= math.sqrt(most / size)
        of_prediction, of_held, _ = self._weights
        mixed: ComplexArray = (of_prediction + of_held) * self._held + of_prediction * departure
        return mixed

    def _score(self, members: ComplexArray, estimate: ComplexArray) -> None:
        products = np.zeros((3, 3))
        add_error_products(products, members, estimate)
        error, hold_error, _ = products.diagonal().tolist()
        self._scored += 1
        memory = min(self._scored, _ERROR_MEMORY)
        self._error += (error - self._error) / memory
        self._hold_error += (hold_error - self._hold_error) / memory
        # With its own error in the scale, a wild prediction counts for only a few slots.
        if (scale := self._hold_error + error / _ERROR_MEMORY) > 0:
            self._products = (1 - 1 / _WEIGHT_MEMORY) * self._products + products / scale
            minimise_on_simplex(self._products, self._weights)
