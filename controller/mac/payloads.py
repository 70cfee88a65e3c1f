"""What a user is sent: a file in numbered pieces, and otherwise random bytes."""

import struct
from collections import deque

import numpy as np

# Each payload of a file's user starts with the offset and length of its piece.
_PIECE = struct.Struct("<IH")


class Filler:
    """A source of random payloads, for a user that is sent no file."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def take(self, size: int) -> bytes:
        """Return the next payload, of `size` bytes."""
        return self._rng.bytes(size)

    def give_back(self, payload: bytes) -> None:
        """Note that a payload will not arrive. Random bytes need not be sent again."""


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
