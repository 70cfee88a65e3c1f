"""How datagrams are cut up and laid end to end in the payloads of transport blocks.

    number (5 bytes) | offset (2) | number less the oldest open one (2) | segments ... | 0 0 | padding

The header places the first segment, and each further one continues the one before. A segment starts with
two bytes that hold twice its length, plus one if it ends its datagram. All numbers are little-endian.
"""

from collections.abc import Sequence
from typing import NamedTuple

_NUMBER, _OFFSET, _AHEAD = slice(0, 5), slice(5, 7), slice(7, 9)
HEADER_BYTES, LENGTH_BYTES = 9, 2
LONGEST_SEGMENT = 2**15 - 1
# In place of a distance to the oldest open datagram that two bytes cannot hold.
_TOO_FAR = 2**16 - 1

# A datagram's number, counted from 0 in each drop, and an offset in it.
Position = tuple[int, int]


class Segment(NamedTuple):
    """The bytes of datagram `number` from `offset` on. The last segment of a datagram may be empty."""

    number: int
    offset: int
    content: bytes
    is_last: bool

    @property
    def start(self) -> Position:
        """Where it begins."""
        return self.number, self.offset

    @property
    def end(self) -> Position:
        """Where the segment after it begins."""
        return (self.number + 1, 0) if self.is_last else (self.number, self.offset + len(self.content))

    @property
    def queued_bytes(self) -> int:
        """What it counts as in a queue. A datagram's length counts too, so that an empty one is served."""
        return len(self.content) + LENGTH_BYTES * self.is_last

    def split(self, size: int) -> tuple["Segment", "Segment"]:
        """Cut it in two, after `size` bytes."""
        return (
            Segment(self.number, self.offset, self.content[:size], False),
            Segment(self.number, self.offset + size, self.content[size:], self.is_last),
        )


def pack_segments(segments: Sequence[Segment], oldest_open: int) -> bytes:
    """Lay out consecutive segments, up to the two zeros before the padding.

    Args:
        oldest_open: Nothing more will be sent of the datagrams before the one with this number.

    >>> unpack_segments(pack_segments([Segment(7, 100, b"tail", True)], 5) + b"padding")
    ([Segment(number=7, offset=100, content=b'tail', is_last=True)], 5)
    """
    number, offset = segments[0].start if segments else (oldest_open, 0)
    parts = [_bytes(number, 5), _bytes(offset), _bytes(min(number - oldest_open, _TOO_FAR))]
    for segment in segments:
        parts += _bytes(2 * len(segment.content) + segment.is_last), segment.content
    return b"".join(parts) + _bytes(0)


def unpack_segments(payload: bytes) -> tuple[list[Segment], int]:
    """Read a payload's segments, and its oldest open datagram. That is 0 if the payload does not tell."""
    if len(payload) < HEADER_BYTES:
        return [], 0
    number, offset, ahead = (int.from_bytes(payload[field], "little") for field in (_NUMBER, _OFFSET, _AHEAD))
    segments, oldest_open, start = [], 0 if ahead == _TOO_FAR else number - ahead, HEADER_BYTES + LENGTH_BYTES
    while code := int.from_bytes(payload[start - LENGTH_BYTES : start], "little"):
        if (end := start + code // 2) > len(payload):
            break
        segments.append(Segment(number, offset, payload[start:end], bool(code % 2)))
        (number, offset), start = segments[-1].end, end + LENGTH_BYTES
    return segments, oldest_open


def _bytes(value: int, size: int = 2) -> bytes:
    return value.to_bytes(size, "little")
