"""The fate of the datagrams that a user was sent, as its UE's receipts tell it."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from airlink.messages import REPORTED_RUNS
from airlink.modem.header import OLDEST_REPEAT

# A UE holds a whole datagram back for at most half as long.
_LOST_AFTER_SLOTS = 2 * OLDEST_REPEAT


class Arrival(NamedTuple):
    """A datagram of `size` bytes that joined the queue at the end of `slot`, at the host's time `time_s`."""

    size: int
    slot: int
    time_s: float


class Deliveries:
    """Finds out, for each of a drop's datagrams in turn, whether the UE handed it out.

    Attributes:
        expected: How many have been begun, which is the number of the next.
    """

    def __init__(self) -> None:
        self.expected = 0
        self._unsettled: deque[Arrival] = deque()
        # Of each recent receipt: its slot, and the oldest datagram that was still open then.
        self._recent: deque[tuple[int, int]] = deque()

    def expect(self, arrival: Arrival) -> None:
        """Note the next datagram."""
        self._unsettled.append(arrival)
        self.expected += 1

    def settle(
        self, slot: int, handed_out: Sequence[tuple[int, int]], oldest_open: int
    ) -> tuple[list[Arrival], int]:
        """Take the `handed_out` of the receipt of a slot.

        Returns:
            delivered: The datagrams that no earlier receipt showed to be handed out.
            lost: How many more will never be. The UE has passed them over, or has been silent about them
                for too long since their last block.
        """
        runs = handed_out[-REPORTED_RUNS:]
        end = runs[-1][1] if runs else 0
        self._recent.append((slot, oldest_open))
        while slot - self._recent[0][0] > _LOST_AFTER_SLOTS:
            end = max(end, self._recent.popleft()[1])
        delivered, lost = [], 0
        for number in range(self.expected - len(self._unsettled), min(end, self.expected)):
            arrival = self._unsettled.popleft()
            if any(first <= number < after for first, after in reversed(runs)):
                delivered.append(arrival)
            else:
                lost += 1
        return delivered, lost
