"""From the payloads that a UE decoded to whole datagrams, in the order in which they were sent."""

from collections import defaultdict, deque
from collections.abc import Iterable

from airlink.datagrams import Outlet
from airlink.messages import REPORTED_RUNS
from airlink.modem.header import OLDEST_REPEAT
from airlink.segments import Segment, unpack_segments


def _joined(segments: list[Segment]) -> bytes | None:
    """The datagram, if these cover it. They may overlap, since what is queued again is cut anew."""
    if not any(segment.is_last for segment in segments):
        return None
    datagram = bytearray()
    for segment in sorted(segments):
        if segment.offset > len(datagram):
            return None
        datagram += segment.content[len(datagram) - segment.offset :]
    return bytes(datagram)


class Reassembler:
    """Hands one drop's datagrams to an outlet: whole, in order, and none twice.

    A datagram with a piece missing holds up the later ones until a block's header says that the piece was
    given up. Failing that, it is passed over once HARQ can no longer repeat the piece.
    """

    def __init__(self, outlet: Outlet) -> None:
        self._outlet = outlet
        self._segments: defaultdict[int, list[Segment]] = defaultdict(list)
        self._next = self._oldest_open = 0
        # Of each recent block: its slot, and its last datagram. All before that had been sent by then.
        self._recent: deque[tuple[int, int]] = deque()
        self._runs: deque[tuple[int, int]] = deque(maxlen=REPORTED_RUNS)

    def take(self, slot: int, payloads: Iterable[bytes]) -> list[tuple[int, int]]:
        """Take what was decoded in a slot, hand out what is then due, and return a receipt's `handed_out`."""
        for payload in payloads:
            segments, oldest_open = unpack_segments(payload)
            self._oldest_open = max(self._oldest_open, oldest_open)
            for segment in segments:
                if segment.number >= self._next:
                    self._segments[segment.number].append(segment)
            if segments:
                self._recent.append((slot, segments[-1].number))
        while self._recent and slot - self._recent[0][0] >= OLDEST_REPEAT:
            self._oldest_open = max(self._oldest_open, self._recent.popleft()[1])
        self._hand_out()
        return list(self._runs)

    def _hand_out(self) -> None:
        for number in sorted(self._segments):
            if number > max(self._next, self._oldest_open):
                return
            datagram = _joined(self._segments[number])
            if datagram is None and number >= self._oldest_open:
                return
            del self._segments[number]
            self._next = number + 1
            if datagram is not None and self._outlet(datagram):
                first = self._runs.pop()[0] if self._runs and self._runs[-1][1] == number else number
                self._runs.append((first, self._next))
