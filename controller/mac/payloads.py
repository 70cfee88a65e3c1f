"""What a user is sent: a file in numbered pieces, and otherwise random bytes."""

import struct
from collections import deque

import numpy as np

# Each payload of a file's user starts with the offset and length of its piece.
_PIECE = struct.Struct("<IH")


class Filler:
    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng

    def take(self, size: int) -> bytes:
        return self._rng.bytes(size)

    def give_back(self, payload: bytes) -> None:
        """The payload will not arrive."""


class FileSender(Filler):
    def __init__(self, rng: np.random.Generator, content: bytes) -> None:
        super().__init__(rng)
        self._content = content
        self._unsent = deque([(0, len(content))])

    def take(self, size: int) -> bytes:
        start = end = 0
        if self._unsent and size > _PIECE.size:
            start, last = self._unsent.popleft()
            end = min(last, start + size - _PIECE.size)
            if end < last:
                self._unsent.appendleft((end, last))
        piece = _PIECE.pack(start, end - start) + self._content[start:end]
        return (piece + super().take(size))[:size]

    def give_back(self, payload: bytes) -> None:
        start, piece = piece_in(payload)
        if piece:
            self._unsent.appendleft((start, start + len(piece)))


def piece_in(payload: bytes) -> tuple[int, bytes]:
    """The offset and the bytes of the file that a `FileSender`'s payload holds."""
    start, length = _PIECE.unpack_from(payload) if len(payload) > _PIECE.size else (0, 0)
    return start, payload[_PIECE.size : _PIECE.size + length]
