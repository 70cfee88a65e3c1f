"""A layered LDPC decoder in 16-bit fixed point, which works on 32 checks of a row at a time.

A check's update is A-min* (Jones, Valles, Smith and Villasenor, 2003): the exact box-plus of all inputs but
the weakest goes to that one, and the box-plus of all of them to the rest. It costs little more than min-sum.
"""

from typing import NamedTuple

import numpy as np

from airlink.arrays import Bits, FloatArray, IntArray
from airlink.fec.lanes import WIDTH, Lanes, any_negative, least, load, most, spread, store
from airlink.fec.ldpc import CORE_ROWS, Code
from airlink.kernel import Fields, inner_kernel, kernel

ITERATIONS = 20
# A log-likelihood ratio of 1 is this many steps. A column's 30 checks at their limit must not overflow.
_UNIT = 32
_LIMIT = 28 * _UNIT
_CERTAIN = 4 * _LIMIT
# ln(1 + exp(-x)) is taken as max(0, _BEND - x / 4).
_BEND = 20


class Decoded(NamedTuple):
    """The decoder's result. `core_satisfied` means that the core checks, which cover the message, hold."""

    message: Bits
    core_satisfied: bool
    iterations: int


class _Memory(NamedTuple):
    """The decoder's working arrays.

    Attributes:
        beliefs: The posterior log-likelihood ratio of every bit.
        messages: From each check to each of its bits.
        inputs: From the bits to the checks that are being updated.
        sources, targets: For each edge, where in `beliefs` its column is read and written.
    """

    beliefs: Lanes
    messages: Lanes
    inputs: Lanes
    sources: IntArray
    targets: IntArray


def decode(
    code: Code,
    llrs: FloatArray,
    iterations: int = ITERATIONS,
    stop_early: bool = True,
    reach: int | None = None,
) -> Decoded:
    """Decode one codeword by layered belief propagation.

    Args:
        llrs: (code.length,). ln(P(0) / P(1)) for each bit of the codeword, and zero for one that was not
            sent.
        stop_early: Stop as soon as all checks hold.
        reach: All LLRs from this place on are zero, which saves the time to look at them.
    """
    if len(llrs) != code.length:
        raise ValueError(f"the code needs {code.length} log-likelihood ratios, not {len(llrs)}")
    if reach is not None:
        columns = max(-(-reach // code.lifting), code.systematic_bits // code.lifting + CORE_ROWS)
        llrs = llrs[: columns * code.lifting]
    return Decoded(*_decode(llrs, code[:], iterations, stop_early))


@kernel
def _decode(
    llrs: FloatArray, code_fields: Fields, iterations: int, stop_early: bool
) -> tuple[Bits, bool, int]:
    code = Code(*code_fields)
    lifting, message_bits = code.lifting, code.message_bits
    width = len(llrs) // lifting
    # Each row beyond the core has one parity column of its own, so the last rows go with the last columns.
    rows = width - code.systematic_bits // lifting
    starts, columns, shifts = code.starts, code.columns[: code.starts[rows]], code.shifts
    padded = -(-lifting // WIDTH) * WIDTH
    # Each column is kept twice end to end, so that any rotation of it is one run of memory. It has two such
    # places, which its updates take in turn. `origins` is where its bit 0 is now.
    room = 2 * padded + WIDTH
    beliefs, origins = np.zeros(2 * width * room, np.int16), np.zeros(width, np.int64)
    places = 2 * room * np.arange(width)
    received = _quantise(llrs, lifting, message_bits, code.systematic_bits, beliefs, 2 * room)
    messages, inputs = np.zeros(len(columns) * padded, np.int16), np.zeros(len(columns) * WIDTH, np.int16)
    sources, targets = np.zeros(len(columns), np.int64), np.zeros(len(columns), np.int64)
    memory = _Memory(beliefs, messages, inputs, sources, targets)
    in_use = np.zeros(padded, np.int16)
    in_use[:lifting] = -1

    message, done, core_satisfied = np.empty(message_bits, np.uint8), 0, False
    while done < iterations:
        done += 1
        core_satisfied = satisfied = True
        for row in range(rows):
            first, end = starts[row], starts[row + 1]
            # A row whose own parity bits were never sent has nothing to say.
            if row >= CORE_ROWS and not received[columns[end - 1]]:
                continue
            for edge in range(first, end):
                column, shift = columns[edge], shifts[edge]
                start = origins[column] + shift
                sources[edge] = places[column] + (start - lifting if start >= lifting else start)
                places[column] = targets[edge] = (4 * column + 1) * room - places[column]
                origins[column] = lifting - shift if shift else 0
            # Backwards, so that the lanes beyond a column's end are overwritten by its second copy.
            for lane in range(padded - WIDTH, -1, -WIDTH):
                parity = _update(memory, first, end, lane, lifting, padded)
                if any_negative(parity & load(in_use, lane)):
                    satisfied, core_satisfied = False, core_satisfied and row >= CORE_ROWS
        # A belief of zero counts as a 0 in the checks, so they can hold while punctured bits are unknown.
        if satisfied and stop_early and _decide(beliefs, places + origins, lifting, message):
            return message, core_satisfied, done
    _decide(beliefs, places + origins, lifting, message)
    return message, core_satisfied, done


@kernel
def _decide(beliefs: Lanes, starts: IntArray, lifting: int, message: Bits) -> bool:
    """Fill in the message from the columns that begin at `starts`, and tell whether every bit is known."""
    is_unknown = False
    for column in range(-(-len(message) // lifting)):
        bits, believed = message[column * lifting : (column + 1) * lifting], beliefs[starts[column] :]
        for index in range(len(bits)):
            # No belief at all must not read as zeros, which would pass their CRC.
            bits[index] = believed[index] <= 0
            is_unknown |= believed[index] == 0
    return not is_unknown


@kernel
def _quantise(
    llrs: FloatArray, lifting: int, message_bits: int, systematic_bits: int, beliefs: Lanes, stride: int
) -> Bits:
    """Fill in the beliefs, and return whether anything is known of each column."""
    received = np.zeros(len(llrs) // lifting, np.uint8)
    for column in range(len(received)):
        given, believed = llrs[column * lifting : (column + 1) * lifting], beliefs[column * stride :]
        known = 0
        for index in range(lifting):
            believed[index] = np.rint(min(max(given[index] * _UNIT, -_LIMIT), _LIMIT))
            known |= believed[index]
        for index in range(
            max(message_bits - column * lifting, 0), min(systematic_bits - column * lifting, lifting)
        ):
            believed[index] = _CERTAIN
        copy = believed[lifting:]
        for index in range(lifting):
            copy[index] = believed[index]
        received[column] = known != 0
    return received


@inner_kernel
def _update(memory: _Memory, first: int, end: int, lane: int, lifting: int, padded: int) -> Lanes:
    """Update 32 checks of a row. The signs of the result are their parities before the update."""
    beliefs, messages, inputs, sources, targets = memory
    zero, sign_bit = spread(0), spread(15)
    weakest = others = spread(_CERTAIN)
    signs = parity = zero
    for edge in range(first, end):
        belief = load(beliefs, sources[edge] + lane)
        value = belief - load(messages, edge * padded + lane)
        store(inputs, edge * WIDTH, value)
        size = most(value, zero - value)
        others = _box_plus(others, most(size, weakest))
        weakest, signs, parity = least(size, weakest), signs ^ value, parity ^ belief
    of_all = least(_box_plus(others, weakest), spread(_LIMIT))
    others = least(others, spread(_LIMIT))
    for edge in range(first, end):
        value = load(inputs, edge * WIDTH)
        is_stronger = (weakest - most(value, zero - value)) >> sign_bit
        is_negative = (signs ^ value) >> sign_bit
        message = (others ^ ((others ^ of_all) & is_stronger) ^ is_negative) - is_negative
        store(messages, edge * padded + lane, message)
        store(beliefs, targets[edge] + lane, value + message)
        store(beliefs, targets[edge] + lane + lifting, value + message)
    return parity


@inner_kernel
def _box_plus(first: Lanes, second: Lanes) -> Lanes:
    """Of magnitudes: min(a, b) + ln(1 + exp(-(a + b))) - ln(1 + exp(-|a - b|))."""
    zero, bend, two = spread(0), spread(_BEND), spread(2)
    low, high = least(first, second), least(most(first, second), spread(_CERTAIN))
    return most(
        low + most(bend - ((high + low) >> two), zero) - most(bend - ((high - low) >> two), zero), zero
    )
