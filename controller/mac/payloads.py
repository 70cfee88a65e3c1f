"""What a user is sent: a file in numbered pieces, and otherwise random bytes."""

import math
import struct
from collections import deque

import numpy as np

# Each payload of a file's user starts with the offset and length of its piece.
_PIECE = struct.Struct("<IH")
# Each draw takes as long as 10 kB do.
_DRAWN_BYTES = 2**15


class Filler:
    """A source of random payloads, for a user that is sent no file."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._drawn, self._used = b"", 0

    def take(self, size: int) -> bytes:
        """Return the next payload, of `size` bytes."""
        if self._used + size > len(self._drawn):
            more = self._rng.bytes(_DRAWN_BYTES * (1 + size // _DRAWN_BYTES))
            self._drawn, self._used = self._drawn[self._used :] + more, 0
        # Whole words, so that the bytes are those that a draw for each payload would give.
        start, self._used = self._used, self._used + 4 * math.ceil(size / 4)
        return self._drawn[start : start + size]

    def give_back(self, payload: bytes) -> None:
        """Note that a payload will not arrive. Random bytes need not be sent again."""

    def put_back(self, payload: bytes) -> None:
        """Note that a payload has not reached the UE at all, and may still be sent."""
        self.give_back(payload)


class FileSender(Filler):
    """A source of payloads that hold the pieces of a file, and random bytes once it is all sent."""

    def __init__(self, rng: np.random.Generator, content: bytes) -> None:
        super().__init__(rng)
        self._content = content
        self._unsent = deque([(0, len(content))])

    def take(self, size: int) -> bytes:
        """Return a payload of `size` bytes with the next unsent piece, and that piece's offset."""
        start = end = 0
        if self._unsent and size > _PIECE.size:
            start, last = self._unsent.popleft()
            end = min(last, start + size - _PIECE.size)
            if end < last:
                self._unsent.appendleft((end, last))
        piece = _PIECE.pack(start, end - start) + self._content[start:end]
        return (piece + super().take(size))[:size]

    def give_back(self, payload: bytes) -> None:
        """Queue the piece in a payload that will not arrive, to be sent again next."""
        start, piece = piece_in(payload)
        if piece:
            self._unsent.appendleft((start, start + len(piece)))


def piece_in(payload: bytes) -> tuple[int, bytes]:
    """The offset and the bytes of the file that a `FileSender`'s payload holds."""
    start, length = _PIECE.unpack_from(payload) if len(payload) > _PIECE.size else (0, 0)
    return start, payload[_PIECE.size : _PIECE.size + length]
