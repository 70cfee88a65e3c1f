"""The cyclic redundancy checks of TS 38.212, Section 5.1."""

import functools
from typing import NamedTuple

import numpy as np

from airlink.arrays import Bits, IntArray
from airlink.kernel import inner_kernel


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
        checked = np.empty(len(bits) + self.width, np.uint8)
        _append(bits, _byte_remainders(*self), checked)
        return checked

    def holds(self, bits: Bits) -> bool:
        """Tell whether bits that end in their check bits are divisible by the generator."""
        return _divide(bits, self.width, _byte_remainders(*self)) == 0


CRC16, CRC24A, CRC24B = Crc(16, 0x1021), Crc(24, 0x864CFB), Crc(24, 0x800063)


@functools.cache
def _byte_remainders(width: int, polynomial: int) -> IntArray:
    registers = np.arange(256) << (width - 8)
    for _ in range(8):
        registers = (registers << 1) ^ (registers >> (width - 1) & 1) * polynomial
    return registers & ((1 << width) - 1)


@inner_kernel
def _append(bits: Bits, byte_remainders: IntArray, checked: Bits) -> None:
    check = _divide(bits, len(checked) - len(bits), byte_remainders)
    for index in range(len(bits)):
        checked[index] = bits[index]
    for index in range(len(bits), len(checked)):
        checked[index] = check >> (len(checked) - 1 - index) & 1


@inner_kernel
def _divide(bits: Bits, width: int, byte_remainders: IntArray) -> int:
    """A byte at a time. Zeros in front change nothing, so the first byte may be short."""
    short, byte = len(bits) % 8, 0
    for index in range(short):
        byte = byte << 1 | int(np.int64(bits[index]))
    register: int = byte_remainders[byte]
    for start in range(short, len(bits), 8):
        byte, eight = 0, bits[start:]
        for index in range(8):
            byte = byte << 1 | int(np.int64(eight[index]))
        register = (register << 8 & (1 << width) - 1) ^ byte_remainders[register >> (width - 8) ^ byte]
    return register
