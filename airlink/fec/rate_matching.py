"""Which bits of a codeword are sent, and in what order (TS 38.212, Section 5.4.2).

The bits are read round a circular buffer, and written down the columns of (symbols, bits_per_symbol). So the
first ones, which are the message, get each symbol's most reliable place.
"""

from typing import NamedTuple

import numpy as np

from airlink.arrays import Bits, FloatArray
from airlink.fec.ldpc import Code
from airlink.kernel import Fields, inner_kernel

# Table 5.4.2.1-2: the column of the circular buffer at which each redundancy version starts.
_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}


class _Buffer(NamedTuple):
    """Places in a codeword. The buffer runs from `punctured` to `length`, and leaves out the filler."""

    start: int
    punctured: int
    filler_start: int
    filler_end: int
    length: int


def select_bits(code: Code, codeword: Bits, count: int, version: int, bits_per_symbol: int) -> Bits:
    """Take `count` bits from the circular buffer at a redundancy `version`, and interleave them."""
    bits = np.empty(count, np.uint8)
    _select(codeword, _buffer(code, version), bits_per_symbol, bits)
    return bits


def add_llrs(code: Code, total: FloatArray, llrs: FloatArray, version: int, bits_per_symbol: int) -> int:
    """Undo `select_bits`: add the received LLRs to `total`, which has one for each bit of the codeword.

    Returns:
        The place in the codeword from which on nothing was added.
    """
    return _add(total, _buffer(code, version), bits_per_symbol, llrs)


def _buffer(code: Code, version: int) -> Fields:
    punctured = 2 * code.lifting
    start = punctured + _STARTS[code.graph][version] * code.lifting
    return start, punctured, code.message_bits, code.systematic_bits, code.length


@inner_kernel
def _select(codeword: Bits, buffer_fields: Fields, bits_per_symbol: int, bits: Bits) -> None:
    buffer = _Buffer(*buffer_fields)
    end = buffer.start
    for place in range(bits_per_symbol):
        column = bits[place::bits_per_symbol]
        while len(column):
            start, end = _next_run(buffer, end, len(column))
            run = codeword[start:end]
            for index in range(len(run)):
                column[index] = run[index]
            column = column[len(run) :]


@inner_kernel
def _add(total: FloatArray, buffer_fields: Fields, bits_per_symbol: int, llrs: FloatArray) -> int:
    buffer = _Buffer(*buffer_fields)
    end, reach = buffer.start, 0
    for place in range(bits_per_symbol):
        column = llrs[place::bits_per_symbol]
        while len(column):
            start, end = _next_run(buffer, end, len(column))
            run, reach = total[start:end], max(reach, end)
            for index in range(len(run)):
                run[index] += column[index]
            column = column[len(run) :]
    return reach


@inner_kernel
def _next_run(buffer: _Buffer, start: int, most: int) -> tuple[int, int]:
    """The start and the end of the next consecutive places of the buffer, at most so many."""
    if start == buffer.length:
        start = buffer.punctured
    if buffer.filler_start <= start < buffer.filler_end:
        start = buffer.filler_end
    return start, min(start + most, buffer.filler_start if start < buffer.filler_start else buffer.length)
