"""The past estimates that a UE's filters share."""

from collections import deque

import numpy as np

from airlink.arrays import ComplexArray

# What the longest filters of `auto` and `angle-delay` are fitted to.
LONG_MEMORY = 1200
_FIRST_CAPACITY = 32


def grown_capacity(rows: int, most: int) -> int:
    """Give the rows of the array that takes over from a full one."""
    return min(max(4 * rows, _FIRST_CAPACITY), most)


def full_capacity(memory: int) -> int:
    """Give the most rows of a `History`. With a quarter more than its memory, a row is moved four times."""
    return memory + memory // 4 + 1


class History:
    """The latest estimates, as rows of one array that grows only as they come in.

    Attributes:
        slots: How many estimates have been appended.
        shape: That of an estimate, (subbands, antennas). A row holds it flat, as (signals,).
    """

    def __init__(self) -> None:
        self.slots = self._end = 0
        self.shape = (0, 0)
        self._rows = np.zeros((0, 0), complex)
        self._memory = 1
        self._substituted: deque[int] = deque()

    def keep(self, slots: int) -> None:
        """Keep at least so many estimates from now on."""
        self._memory = max(self._memory, slots)

    def append(self, estimate: ComplexArray, substituted: bool = False) -> ComplexArray:
        """Store an estimate, and return it flat. `substituted` marks a stand-in for a missing one."""
        if self._end == len(self._rows):
            self._make_room(estimate)
        if substituted:
            self._substituted.append(self.slots)
        self._rows[self._end] = flat = estimate.ravel()
        self._end += 1
        self.slots += 1
        return flat

    def latest(self, count: int) -> ComplexArray:
        """A view of the last `count` estimates, (count, signals), the oldest first."""
        return self._rows[self._end - count : self._end]

    def gaps(self, count: int) -> list[int]:
        """The places of the stand-ins within `latest(count)`."""
        first = self.slots - count
        return [slot - first for slot in self._substituted if slot >= first]

    def replace(self, slots: list[int], estimates: ComplexArray) -> None:
        """Put better stand-ins, (slots, signals), in those of these slots that are still kept."""
        places = np.array(slots, int) + self._end - self.slots
        self._rows[places[places >= 0]] = estimates[places >= 0]

    def _make_room(self, estimate: ComplexArray) -> None:
        capacity = grown_capacity(len(self._rows), full_capacity(self._memory))
        kept = self.latest(min(self._memory, self._end))
        if capacity > len(self._rows):
            self.shape = (estimate.size // estimate.shape[-1], estimate.shape[-1])
            self._rows = np.empty((capacity, estimate.size), complex)
        self._end = len(kept)
        if self._end:
            self._rows[: self._end] = kept
        while self._substituted and self._substituted[0] < self.slots - self._end:
            self._substituted.popleft()
