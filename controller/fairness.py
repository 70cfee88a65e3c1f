"""Where the scheduler's weights come from: virtual queues, or averaged rates."""

from collections import deque
from typing import NamedTuple, Protocol

import numpy as np

from airlink.arrays import FloatArray
from controller.utilities import Utility


class Fairness(Protocol):
    """Each slot is weighed, then booked, and acknowledged one feedback delay later. Arrays are (users,)."""

    @property
    def queues(self) -> FloatArray:
        """The queues after the last acknowledged slot, in bit per channel use. NaN if there are none."""

    def weights(self) -> FloatArray:
        """The weights for the next slot to be planned."""

    def book(self, expected: FloatArray) -> None:
        """Note what the slot just planned is expected to deliver."""

    def acknowledge(self, delivered: FloatArray) -> None:
        """Note what the oldest slot in flight did deliver."""


class QueueTuning(NamedTuple):
    """The constants of eq. 11.

    Attributes:
        a_max: (users,).
        emphasis: (users,). A user's weight is its queue times this. All ones gives the paper's algorithm.
    """

    v: float
    a_max: FloatArray
    emphasis: FloatArray


class VirtualQueues:
    """Q(t + 1) = max(0, Q(t) - R(t)) + A(t) (eq. 8), with A from the utility (eq. 11).

    Slots in flight count at their expected rates. Without that, a long feedback delay would serve the
    same users again and again until their first acknowledgement came.
    """

    def __init__(self, utility: Utility, tuning: QueueTuning) -> None:
        self._utility = utility
        self._tuning = tuning
        self.queues: FloatArray = np.zeros(len(tuning.a_max))
        self._in_flight: deque[tuple[FloatArray, FloatArray]] = deque()
        self._growth_in_flight = np.zeros(len(tuning.a_max))

    def weights(self) -> FloatArray:
        queues = np.maximum(self.queues + self._growth_in_flight, 0) if self._in_flight else self.queues
        return queues * self._tuning.emphasis

    def book(self, expected: FloatArray) -> None:
        arrivals = self._utility.arrivals(self.weights(), self._tuning.v, self._tuning.a_max)
        growth = arrivals - expected
        self._in_flight.append((arrivals, growth))
        self._growth_in_flight += growth

    def acknowledge(self, delivered: FloatArray) -> None:
        arrivals, growth = self._in_flight.popleft()
        self._growth_in_flight -= growth
        self.queues = np.maximum(self.queues - delivered, 0) + arrivals


class AveragedRates:
    """The classic proportional-fair weights 1 / T, with T <- (1 - 1/t_c) T + R / t_c (Section V)."""

    # From a start near zero, T is a plain mean (times a factor common to all) for the first t_c slots.
    _FLOOR = 1e-9

    def __init__(self, users: int, averaging_slots: float) -> None:
        self._step = 1 / averaging_slots
        self._averages = np.zeros(users)
        self.queues: FloatArray = np.full(users, np.nan)

    def weights(self) -> FloatArray:
        return 1 / (self._averages + self._FLOOR)

    def book(self, expected: FloatArray) -> None:
        """Only acknowledged rates count."""

    def acknowledge(self, delivered: FloatArray) -> None:
        self._averages += self._step * (delivered - self._averages)
