"""The LDPC codes of TS 38.212, Section 5.3.2, and their encoder.

base_graphs.csv holds the shifts of Tables 5.3.2-2 and 5.3.2-3.
"""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np

from airlink.arrays import Bits, IntArray
from airlink.kernel import inner_kernel, kernel

CORE_ROWS = 4
# The systematic columns that base graph 2 uses for a block of more than so many bits.
_GRAPH_2_COLUMNS = ((640, 10), (560, 9), (192, 8), (0, 6))
_SET_OF_LIFTING = {
    base << doubling: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for doubling in range(8)
    if base << doubling <= 384
}


class Code(NamedTuple):
    """A quasi-cyclic LDPC code: a base graph whose every edge is a shifted identity of size `lifting`.

    A codeword has `lifting` bits for each column: the message, filler zeros, and then the parity.

    Attributes:
        starts: (rows + 1,). The edges of row r are starts[r] up to starts[r + 1].
        columns, shifts: (edges,). Check i of the row covers bit (i + shift) % lifting of the column.
    """

    graph: int
    lifting: int
    message_bits: int
    systematic_bits: int
    length: int
    starts: IntArray
    columns: IntArray
    shifts: IntArray


def choose_graph(payload_bits: int, rate: float) -> int:
    """Choose base graph 1 or 2 for a payload and a code rate (TS 38.212, Section 7.2.2)."""
    return 2 if payload_bits <= 292 or (payload_bits <= 3824 and rate <= 0.67) or rate <= 0.25 else 1


@functools.lru_cache(maxsize=1024)
def ldpc_code(graph: int, message_bits: int, block_bits: int | None = None) -> Code:
    """The smallest code of a graph that holds the message. `block_bits` is its length before segmentation.

    >>> code = ldpc_code(2, 1024)
    >>> code.lifting, code.systematic_bits, code.length
    (104, 1040, 5408)
    """
    block_bits = block_bits or message_bits
    used = 22 if graph == 1 else next(count for above, count in _GRAPH_2_COLUMNS if block_bits > above)
    lifting = min(size for size in _SET_OF_LIFTING if used * size >= message_bits)
    edges = _base_graphs()[_base_graphs()[:, 0] == graph]
    starts, columns = np.append(0, np.cumsum(np.bincount(edges[:, 1]))), edges[:, 2].copy()
    width = int(columns.max()) + 1
    systematic = (width - len(starts) + 1) * lifting
    shifts = edges[:, 3 + _SET_OF_LIFTING[lifting]] % lifting
    return Code(
        graph=graph,
        lifting=lifting,
        message_bits=message_bits,
        systematic_bits=systematic,
        length=width * lifting,
        starts=starts,
        columns=columns,
        shifts=shifts,
    )


def encode(code: Code, message: Bits) -> Bits:
    """Encode a message, (message_bits,), as the whole codeword, with the two columns that are never sent."""
    codeword = np.zeros(code.length, np.uint8)
    codeword[: code.message_bits] = message
    _add_parity(codeword, code.lifting, code.starts, code.columns, code.shifts)
    return codeword


@functools.cache
def _base_graphs() -> IntArray:
    return np.loadtxt(Path(__file__).with_name("base_graphs.csv"), np.int64, delimiter=",", skiprows=1)


@kernel
def _add_parity(codeword: Bits, lifting: int, starts: IntArray, columns: IntArray, shifts: IntArray) -> None:
    rows, word = len(starts) - 1, codeword.reshape(-1, lifting)
    first = len(word) - rows
    # In the sum of the core rows all parity cancels, but for one shift of the first parity column.
    total, shift = np.zeros(lifting, np.uint8), 0
    for edge in range(starts[CORE_ROWS]):
        if columns[edge] < first:
            _add_rotated(total, word[columns[edge]], shifts[edge])
        elif columns[edge] == first:
            shift ^= shifts[edge]
    _add_rotated(word[first], total, (lifting - shift) % lifting)
    # Every other row but the last of the core ends in one new column, which is not shifted.
    for row in range(rows):
        if row != CORE_ROWS - 1:
            last = starts[row + 1] - 1
            for edge in range(starts[row], last):
                _add_rotated(word[columns[last]], word[columns[edge]], shifts[edge])


@inner_kernel
def _add_rotated(total: Bits, bits: Bits, shift: int) -> None:
    head, tail, rest = bits[:shift], bits[shift:], total[len(bits) - shift :]
    for index in range(len(tail)):
        total[index] ^= tail[index]
    for index in range(len(head)):
        rest[index] ^= head[index]
