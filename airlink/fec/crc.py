"""The cyclic redundancy checks of TS 38.212, Section 5.1."""

import functools
from typing import NamedTuple

import numpy as np

from airlink.arrays import Bits, IntArray
from airlink.kernel import kernel


class Crc(NamedTuple):
    """A cyclic redundancy check of `width` bits. `polynomial` is its generator without the leading term."""

    width: int
    polynomial: int

    def append(self, bits: Bits) -> Bits:
        """Append the check bits: the remainder of bits(x) x^width, divided by the generator.

        >>> digits = np.unpackbits(np.frombuffer(b"123456789", np.uint8))
        >>> np.packbits(CRC16.append(digits))[-2:].tobytes().hex()
        '31c3'
        """
        check = self._remainder(bits) >> np.arange(self.width - 1, -1, -1) & 1
        return np.concatenate([bits, check.astype(np.uint8)])

    def holds(self, bits: Bits) -> bool:
        """Tell whether bits that end in their check bits are divisible by the generator."""
        return self._remainder(bits) == 0

    def _remainder(self, bits: Bits) -> int:
        return _divide(bits, self.width, _byte_remainders(*self))


CRC16, CRC24A, CRC24B = Crc(16, 0x1021), Crc(24, 0x864CFB), Crc(24, 0x800063)


@functools.cache
def _byte_remainders(width: int, polynomial: int) -> IntArray:
    registers = np.arange(256) << (width - 8)
    for _ in range(8):
        registers = (registers << 1) ^ (registers >> (width - 1) & 1) * polynomial
    return registers & ((1 << width) - 1)


@kernel
def _divide(bits: Bits, width: int, byte_remainders: IntArray) -> int:
    """A byte at a time. Zeros in front change nothing, so the first byte may be short."""
    register = byte = 0
    for index in range(len(bits)):
        byte = byte << 1 | int(np.int64(bits[index]))
        if (len(bits) - index) % 8 == 1:
            register = (register << 8 & (1 << width) - 1) ^ byte_remainders[register >> (width - 8) ^ byte]
            byte = 0
    return register
