"""Which bits of a codeword are sent, and in what order (TS 38.212, Section 5.4.2)."""

import functools

import numpy as np

from airlink.arrays import Bits, FloatArray, IntArray
from airlink.fec.ldpc import Code
from airlink.kernel import kernel

# Table 5.4.2.1-2: the column of the circular buffer at which each redundancy version starts.
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}


def select_bits(code: Code, codeword: Bits, count: int, version: int, bits_per_symbol: int) -> Bits:
    """Take `count` bits from the circular buffer at a redundancy `version`, and interleave them."""
    return codeword.take(_positions(*_buffer(code, version), count, bits_per_symbol))


def add_llrs(code: Code, total: FloatArray, llrs: FloatArray, version: int, bits_per_symbol: int) -> None:
    """Undo `select_bits`: add the received LLRs to `total`, which has one for each bit of the codeword."""
    _add_at(total, _positions(*_buffer(code, version), len(llrs), bits_per_symbol), llrs)


@kernel
def _add_at(total: FloatArray, positions: IntArray, llrs: FloatArray) -> None:
    for index, position in enumerate(positions):
        total[position] += llrs[index]


def _buffer(code: Code, version: int) -> tuple[int, int, int, int, int]:
    punctured = 2 * code.lifting
    start = punctured + _STARTS[code.graph][version] * code.lifting
    return start, punctured, code.message_bits, code.systematic_bits, code.length


# A link uses the same few sizes again and again.
@functools.lru_cache(maxsize=32)
@kernel
def _positions(
    position: int,
    punctured: int,
    filler_start: int,
    filler_end: int,
    length: int,
    count: int,
    bits_per_symbol: int,
) -> IntArray:
    """Go round the buffer. The first bits, which are the message, get each symbol's most reliable place."""
    positions = np.empty(count, np.int64)
    for place in range(bits_per_symbol):
        for index in range(place, count, bits_per_symbol):
            if position == length:
                position = punctured
            if filler_start <= position < filler_end:
                position = filler_end
            positions[index] = position
            position += 1
    return positions
