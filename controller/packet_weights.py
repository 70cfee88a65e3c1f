"""The scheduler's weights when some users are sent real packets."""

from collections.abc import Iterator, Mapping

import numpy as np

from airlink.arrays import BoolArray, FloatArray
from controller.fairness import Queues, QueueState, QueueTuning
from controller.mac.datagram_queue import DatagramQueue
from controller.utilities import Utility

# Short enough for a block to be repeated twice before HARQ must give it up.
_LEAST_PATIENCE_SLOTS = 16
# In bit per channel use, summed over the slots. Less than this is mostly the blocks' headers.
_LEAST_SERVICE = 1.0
_PRIORITY = 100.0


class PacketWeights(Queues):
    """Queues by eq. 8, in which the A(t) and Q(t) of a user with real packets are what came and what waits.

    So neither padding nor a block that is given up can set the scheduler's queue apart from the real one.

    By its queue alone, the last packet of a flow would wait for ever beside a user that is always busy.
    So a queue that has had next to no service for 16 slots, or two for each user, outweighs the others once.

    Args:
        data_uses: The channel uses that carry data in a slot.
    """

    def __init__(
        self,
        utility: Utility,
        tuning: QueueTuning,
        traffic: Mapping[int, Iterator[float]],
        packet_queues: Mapping[int, DatagramQueue],
        data_uses: int,
    ) -> None:
        self._packet_queues, self._rate_per_byte = packet_queues, 8 / data_uses
        arrivals = {user: self._arrivals(queue) for user, queue in packet_queues.items()}
        super().__init__(utility, tuning, {**traffic, **arrivals})
        users = len(self._queues)
        self._has_packets = np.isin(np.arange(users), list(packet_queues))
        self._patience = max(_LEAST_PATIENCE_SLOTS, 2 * users)
        self._waited_slots, self._service = np.zeros(users, int), np.zeros(users)

    def weights(self) -> FloatArray:
        """Give the weights of `Queues`, except to the users whose packets have waited too long."""
        weights = super().weights()
        return np.where(self._overdue(weights), _PRIORITY * weights.max(), weights)

    def record_plan(self, expected: FloatArray) -> None:
        """Count the slot just planned, also towards each user's wait."""
        self._service += expected
        is_waiting = self._has_packets & (self._queues > 0) & (self._service < _LEAST_SERVICE)
        is_waiting &= ~self._overdue(super().weights())
        super().record_plan(expected)
        self._waited_slots = (self._waited_slots + 1) * is_waiting
        self._service *= is_waiting

    def acknowledge(self, delivered: FloatArray) -> QueueState:
        """Admit the packets that have come, and take each real backlog as its user's queue."""
        queue_state = super().acknowledge(delivered)
        for user, queue in self._packet_queues.items():
            self._queues[user] = self._rate_per_byte * queue.backlog_bytes
        return queue_state

    def _overdue(self, weights: FloatArray) -> BoolArray:
        return (self._waited_slots >= self._patience) & (weights > 0)

    def _arrivals(self, queue: DatagramQueue) -> Iterator[float]:
        while True:
            yield self._rate_per_byte * queue.admit()
