"""In place of the outer loop at waveform level, where link adaptation corrects the rates."""

from collections import deque

import numpy as np

from airlink.arrays import FloatArray
from controller.policies import Plan

_MEMORY_BLOCKS = 50
# A mode that is out of use would never be tried again, so what is known of it fades too.
_IDLE_SLOTS = 2000
_LEAST_YIELD = 0.05


class YieldLoop:
    """Learns what share of the expected goodput a real modem delivers, for each user and mode.

    A fast user loses far more to channel estimation than a slow one, and more on a beam than on a space-time
    code. Its promises would otherwise win it slots that could be used better.

    Attributes:
        offsets, yields: (2, users), for beams and for space-time codes.
    """

    def __init__(self, users: int, feedback_delay: int) -> None:
        self.offsets, self.yields = np.zeros((2, users)), np.ones((2, users))
        self._in_flight = deque([np.zeros((2, users))] * feedback_delay)
        self._expected, self._delivered = np.zeros((2, 2, users))

    def acknowledge(self, delivered: FloatArray) -> None:
        expected, delivered = self._in_flight.popleft() * ~np.isnan(delivered), np.nan_to_num(delivered)
        # One acknowledgement covers all subbands, so the modes share it by their promises.
        shares = expected / np.maximum(expected.sum(axis=0), 1e-300)
        kept = 1 - shares / _MEMORY_BLOCKS - 1 / _IDLE_SLOTS
        self._expected, self._delivered = (
            kept * self._expected + expected,
            kept * self._delivered + shares * delivered,
        )
        # As if some promises had been kept in full, so that a few losses decide nothing.
        self.yields = np.maximum((self._delivered + 10) / (self._expected + 10), _LEAST_YIELD)

    def book(self, plan: Plan) -> None:
        coded = plan.transmission.space_time
        self._in_flight.append(np.array([plan.goodputs * ~coded, plan.goodputs * coded]).mean(axis=1))
