"""One user's real packets at the base station, from their arrival until their blocks are settled."""

import bisect
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from airlink.datagrams import Inlet
from airlink.messages import Receipt
from airlink.segments import (
    HEADER_BYTES,
    LENGTH_BYTES,
    LONGEST_SEGMENT,
    Position,
    Segment,
    pack_segments,
    unpack_segments,
)
from controller.mac.deliveries import Arrival, Deliveries
from controller.mac.payloads import Filler


class PacketTally(NamedTuple):
    """What became known of one user's datagrams with the reports on one slot.

    Attributes:
        offered, dropped: Those that have come since the last tally, and those dropped for lack of room.
        lost: Those that the air lost.
        delivered: Those that the UE handed out, each with its delay in slots.
        served_bytes: What the slot's decoded blocks took off the queue.
    """

    offered: int
    dropped: int
    lost: int
    delivered: list[tuple[Arrival, int]]
    served_bytes: int


class DatagramQueue(Filler):
    """A source of payloads that hold the segments of datagrams, in the layout of `airlink.segments`.

    A block that HARQ gives up is not sent again, as in an unacknowledged mode of a radio link.

    Args:
        limit_bytes: To keep the backlog within this, the oldest datagrams that have not been begun are
            dropped. Fresh ones are of more use, and the one that ends a flow gets through.
    """

    def __init__(self, rng: np.random.Generator, inlet: Inlet, limit_bytes: int) -> None:
        super().__init__(rng)
        self._inlet, self._limit_bytes = inlet, limit_bytes
        self._waiting: deque[tuple[bytes, Arrival]] = deque()
        # What is left to send of the datagrams that have been begun, and so have a number.
        self._unsent: deque[Segment] = deque()
        # By its start, what each block that is with HARQ holds of the backlog.
        self._in_flight: dict[Position, int] = {}
        self._deliveries = Deliveries()
        self._waiting_bytes = self._begun_bytes = 0
        self._slot = self._offered = self._dropped = 0

    @property
    def backlog_bytes(self) -> int:
        """All that is unsent, or in a block that is neither acknowledged nor given up."""
        return self._waiting_bytes + self._begun_bytes

    def admit(self) -> int:
        """Queue what has come in, at the end of each slot in turn, and return its bytes, drops included."""
        intake, arrived_bytes = self._inlet(), 0
        self._offered += len(intake.datagrams) + intake.dropped
        self._dropped += intake.dropped
        for datagram in intake.datagrams:
            size = len(datagram) + LENGTH_BYTES
            arrived_bytes += size
            if self._begun_bytes + size > self._limit_bytes:
                self._dropped += 1
                continue
            self._waiting.append((datagram, Arrival(len(datagram), self._slot, intake.time_s)))
            self._waiting_bytes += size
            while self.backlog_bytes > self._limit_bytes:
                self._waiting_bytes -= len(self._waiting.popleft()[0]) + LENGTH_BYTES
                self._dropped += 1
        self._slot += 1
        return arrived_bytes

    def take(self, size: int) -> bytes:
        """Return a payload of `size` bytes with the oldest unsent segments, and random padding."""
        oldest_open, room = self._oldest_open(), size - HEADER_BYTES - LENGTH_BYTES
        segments: list[Segment] = []
        while room > 0 and (self._unsent or self._waiting):
            if not self._unsent:
                self._begin_datagram()
            if segments and segments[-1].end != self._unsent[0].start:
                break
            segment, most = self._unsent.popleft(), min(room, LONGEST_SEGMENT)
            if len(segment.content) > most:
                segment, rest = segment.split(most)
                self._unsent.appendleft(rest)
            segments.append(segment)
            room -= len(segment.content) + LENGTH_BYTES
        if segments:
            self._in_flight[segments[0].start] = sum(segment.queued_bytes for segment in segments)
        return (pack_segments(segments, oldest_open) + super().take(size))[:size]

    def give_back(self, payload: bytes) -> None:
        """Take the segments in a payload that HARQ has given up off the backlog."""
        self._release(payload)

    def put_back(self, payload: bytes) -> None:
        """Queue the segments in a payload that did not reach the UE again, in their place."""
        self._release(payload)
        for segment in unpack_segments(payload)[0]:
            bisect.insort(self._unsent, segment)
            self._begun_bytes += segment.queued_bytes

    def tally(self, slot: int, decoded: Iterable[bytes], receipt: Receipt | None) -> PacketTally:
        """Take the payloads that were acknowledged in a slot, and its receipt if that came."""
        served_bytes = sum(map(self._release, decoded))
        delivered, lost = (
            self._deliveries.settle(slot, receipt.handed_out, self._oldest_open()) if receipt else ([], 0)
        )
        offered, dropped, self._offered, self._dropped = self._offered, self._dropped, 0, 0
        return PacketTally(
            offered, dropped, lost, [(one, slot - one.slot) for one in delivered], served_bytes
        )

    def _begin_datagram(self) -> None:
        datagram, arrival = self._waiting.popleft()
        self._unsent.append(whole := Segment(self._deliveries.expected, 0, datagram, True))
        self._deliveries.expect(arrival)
        self._waiting_bytes -= whole.queued_bytes
        self._begun_bytes += whole.queued_bytes

    def _release(self, payload: bytes) -> int:
        segments, _ = unpack_segments(payload)
        size = self._in_flight.pop(segments[0].start) if segments else 0
        self._begun_bytes -= size
        return size

    def _oldest_open(self) -> int:
        unsent = self._unsent[0].number if self._unsent else self._deliveries.expected
        return min([unsent, *(number for number, _ in self._in_flight)])
