"""The pseudo-random sequences that both ends know: the Gold sequence of TS 38.211, Section 5.2.1."""

import functools

import numpy as np

from airlink.arrays import Bits, ComplexArray, FloatArray
from airlink.kernel import kernel
from airlink.modem.qam import demap, modulate

PREAMBLE_SEED, PILOT_SEED, HEADER_SEED, FIRST_USER_SEED = 1, 2, 3, 4
_SKIPPED = 1600


def known_bits(seed: int, count: int) -> Bits:
    """Return the first `count` bits of the Gold sequence that has this seed."""
    return _cached(seed, 1 << count.bit_length())[:count]


def known_symbols(seed: int, count: int) -> ComplexArray:
    """Return the first `count` QPSK symbols of the Gold sequence that has this seed."""
    return modulate(known_bits(seed, 2 * count), 2)


@functools.cache
def _cached(seed: int, count: int) -> Bits:
    return _gold(seed, count)


@kernel
def _gold(seed: int, count: int) -> Bits:
    bits, first, second = np.empty(count, np.uint8), 1, seed
    for index in range(-_SKIPPED, count):
        if index >= 0:
            bits[index] = (first ^ second) & 1
        first = first >> 1 | ((first ^ first >> 3) & 1) << 30
        second = second >> 1 | ((second ^ second >> 1 ^ second >> 2 ^ second >> 3) & 1) << 30
    return bits


@kernel
def descrambled_llrs(symbols: ComplexArray, sinrs: FloatArray, scrambler: Bits) -> FloatArray:
    """Demap as `demap` does, and flip the sign of each LLR whose scrambling bit is 1. Each bit has one."""
    llrs = demap(symbols, sinrs, len(scrambler) // len(symbols))
    for index in range(len(llrs)):
        llrs[index] *= 1.0 - 2.0 * scrambler[index]
    return llrs
