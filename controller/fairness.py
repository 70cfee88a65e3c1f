"""Where the scheduler's weights come from: queues, or averaged rates."""

from collections import deque
from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from airlink.arrays import BoolArray, FloatArray
from airlink.kernel import inner_kernel
from controller.utilities import Utility


class QueueState(NamedTuple):
    """The queues Q(t) and arrivals A(t) of one slot, (users,), in bit per channel use. NaN without queues."""

    queues: FloatArray
    arrivals: FloatArray


class Fairness(Protocol):
    """The source of the scheduler's weights. All arrays are (users,), and rates are in bit per channel use.

    For each slot come `weights`, then `record_plan`, and one feedback delay later `acknowledge`.
    """

    def weights(self) -> FloatArray:
        """The weights for the next slot to be planned."""

    def record_plan(self, expected: FloatArray) -> None:
        """Note what the slot just planned is expected to deliver."""

    def acknowledge(self, delivered: FloatArray) -> QueueState:
        """Note what the oldest slot in flight did deliver, and return that slot's queues."""

    def set_present(self, present: BoolArray) -> None:
        """Give the absent users no weight from now on, and let them build up no claim meanwhile."""


class QueueTuning(NamedTuple):
    """The constants V and A_max with which the utility feeds the virtual queues (eq. 11).

    Attributes:
        a_max: (users,).
        emphasis: (users,). A user's weight is its queue times this. All ones gives the paper's algorithm.
        traffic_emphasis: The same for the real queues beside them.
    """

    v: float
    a_max: FloatArray
    emphasis: FloatArray
    traffic_emphasis: float = 1.0

    def with_v(self, v: float) -> "QueueTuning":
        """Rescale to another V, which changes nothing: only the ratio of V to the emphasis matters."""
        return QueueTuning(v, self.a_max, self.emphasis * (v / self.v), self.traffic_emphasis * (v / self.v))


class Queues:
    """Weights from queues, Q(t + 1) = max(0, Q(t) - R(t)) + A(t), for service R and arrivals A (eq. 8).

    A user in `traffic` has a real queue, fed from there. The others have virtual ones, fed by the utility
    (eq. 11), which covers those users alone.

    Slots in flight count at their expected rates. Without that, a long feedback delay would serve the
    same users again and again until their first acknowledgement came.
    """

    def __init__(self, utility: Utility, tuning: QueueTuning, traffic: Mapping[int, Iterator[float]]) -> None:
        users = len(tuning.a_max) + len(traffic)
        self._utility = utility
        self._tuning = tuning
        self._traffic = traffic
        self._virtual = np.setdiff1d(np.arange(users), np.array(list(traffic), int))
        self._emphasis: FloatArray = np.full(users, tuning.traffic_emphasis)
        self._emphasis[self._virtual] = tuning.emphasis
        self._queues: FloatArray = np.zeros(users)
        self._in_flight: deque[tuple[FloatArray, FloatArray]] = deque()
        self._growth_in_flight = np.zeros(users)
        self._present: BoolArray | None = None

    def weights(self) -> FloatArray:
        """Give each queue, as it will be once the slots in flight have passed, times its emphasis."""
        queues = np.maximum(self._queues + self._growth_in_flight, 0) if self._in_flight else self._queues
        weights = queues * self._emphasis
        return weights if self._present is None else np.where(self._present, weights, 0.0)

    def record_plan(self, expected: FloatArray) -> None:
        """Choose the virtual arrivals of the slot just planned, and count its expected rates."""
        arrivals = self._virtual_arrivals()
        if self._present is not None:
            arrivals = np.where(self._present, arrivals, 0.0)
        growth = arrivals - expected
        self._in_flight.append((arrivals, growth))
        self._growth_in_flight += growth

    def acknowledge(self, delivered: FloatArray) -> QueueState:
        """Update the queues by the oldest slot in flight, and return them as they were before it."""
        arrivals, growth = self._in_flight.popleft()
        for user, source in self._traffic.items():
            arrivals[user] = next(source)
        queue_state, self._queues = QueueState(self._queues, arrivals), self._queues.copy()
        _settle(self._queues, delivered, arrivals, self._growth_in_flight, growth)
        return queue_state

    def set_present(self, present: BoolArray) -> None:
        """Give the absent users neither weight nor virtual arrivals."""
        self._present = None if present.all() else present

    def _virtual_arrivals(self) -> FloatArray:
        v, a_max = self._tuning.v, self._tuning.a_max
        if not self._traffic:
            return self._utility.arrivals(self.weights(), v, a_max)
        # Real arrivals are not known until their slot has passed.
        arrivals = np.zeros(len(self._queues))
        if len(self._virtual):
            arrivals[self._virtual] = self._utility.arrivals(self.weights()[self._virtual], v, a_max)
        return arrivals


@inner_kernel
def _settle(
    queues: FloatArray,
    delivered: FloatArray,
    arrivals: FloatArray,
    growth_in_flight: FloatArray,
    growth: FloatArray,
) -> None:
    for user in range(len(queues)):
        queues[user] = max(queues[user] - delivered[user], 0.0) + arrivals[user]
        growth_in_flight[user] -= growth[user]


class AveragedRates:
    """The classic proportional-fair weights w / T, with T <- (1 - 1/t_c) T + R / t_c (Section V)."""

    # From a start near zero, T is a plain mean (times a factor common to all) for the first t_c slots.
    _FLOOR = 1e-9

    def __init__(self, user_weights: FloatArray, averaging_slots: float) -> None:
        self._user_weights = user_weights
        self._step = 1 / averaging_slots
        self._averages = np.zeros(len(user_weights))
        self._present = np.ones(len(user_weights), bool)
        self._is_anyone_absent = False
        self._common_factor = 0.0
        self._no_queues = QueueState(*np.full((2, len(user_weights)), np.nan))

    def weights(self) -> FloatArray:
        """Give each user's weight over its averaged rate, and zero to one that is absent."""
        weights = self._user_weights / (self._averages + self._FLOOR)
        return np.where(self._present, weights, 0.0) if self._is_anyone_absent else weights

    def record_plan(self, expected: FloatArray) -> None:
        """Do nothing, since only acknowledged rates count."""

    def acknowledge(self, delivered: FloatArray) -> QueueState:
        """Move the averaged rates towards what was delivered."""
        if self._common_factor and self._is_anyone_absent:
            # The absent count as served at their own mean, so that their weight is the same on their return.
            delivered = np.where(self._present, delivered, self._averages / self._common_factor)
        self._averages += self._step * (delivered - self._averages)
        self._common_factor += self._step * (1 - self._common_factor)
        return self._no_queues

    def set_present(self, present: BoolArray) -> None:
        """Give the absent users no weight, and start a newcomer at the others' mean rate."""
        # A newcomer starts level with the others, and not with a claim to every slot.
        served = self._averages > 0
        if served.any():
            self._averages[present & ~served & ~self._present] = self._averages[served].mean()
        self._present, self._is_anyone_absent = present, not present.all()
