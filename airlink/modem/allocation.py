"""One user's part of a frame, as both ends work it out from the header."""

import functools
import math
from typing import NamedTuple

import numpy as np

from airlink.arrays import Bits, ComplexArray, FloatArray, IntArray
from airlink.fec.transport_block import BlockFormat, block_format
from airlink.kernel import inner_kernel, kernel
from airlink.modem.frame import Frame
from airlink.modem.header import Grant, Header
from airlink.modem.qam import SCHEMES, constellation
from airlink.modem.sequences import FIRST_USER_SEED, descrambled_llrs, known_bits


class Allocation(NamedTuple):
    """The subbands of one frame that a user has, and how many data symbols they hold.

    The symbols fill the `beamed` subbands first and then the space-time `coded` ones, each subband one OFDM
    symbol after another.
    """

    user: int
    beamed: list[int]
    coded: list[int]
    symbols: int

    @classmethod
    def of(cls, user: int, header: Header, frame: Frame) -> "Allocation":
        """Work out a user's allocation from a frame's header."""
        return cls._in_layout(user, header.space_time, header.members, frame)

    @classmethod
    @functools.lru_cache(maxsize=1024)
    def _in_layout(
        cls, user: int, space_time: tuple[bool, ...], members: tuple[tuple[int, ...], ...], frame: Frame
    ) -> "Allocation":
        own = [subband for subband, users in enumerate(members) if user in users]
        coded = [subband for subband in own if space_time[subband]]
        uses = frame.data_uses // frame.subbands
        symbols = round(uses * (len(own) - len(coded) * (1 - frame.space_time_rate)))
        return cls(user, [subband for subband in own if subband not in coded], coded, symbols)

    def new_block(self, grant: Grant) -> BlockFormat | None:
        """Choose the format of the new block, or None if a retransmission takes all the symbols."""
        scheme, symbols = SCHEMES[grant.scheme], self.symbols - grant.repeat_symbols(self.symbols)
        return block_format(symbols * scheme.bits_per_symbol, scheme.code_rate) if symbols else None

    def to_symbols(self, bits: Bits, grant: Grant) -> ComplexArray:
        """Scramble and modulate, and scatter so that every part of a block sees every subband."""
        symbols, points = (
            np.empty(self.symbols, complex),
            constellation(SCHEMES[grant.scheme].bits_per_symbol),
        )
        _map_and_scatter(bits, self._scrambler(len(bits)), points, _scattering(self.symbols), symbols)
        return symbols

    def to_llrs(self, symbols: ComplexArray, sinrs: FloatArray, grant: Grant) -> FloatArray:
        """Undo `to_symbols`: from equalised symbols and their SINRs, both (symbols,), to the bits' LLRs."""
        scrambler = self._scrambler(self.symbols * SCHEMES[grant.scheme].bits_per_symbol)
        return _gather_and_demap(symbols, sinrs, _scattering(self.symbols), scrambler)

    def sample_of(self, symbols: ComplexArray, count: int) -> ComplexArray:
        """Pick `count` symbols from all over the allocation, the same at both ends of the link."""
        return symbols[_sampling(self.symbols, count)]

    def _scrambler(self, count: int) -> Bits:
        return known_bits(FIRST_USER_SEED + self.user, count)


@inner_kernel
def _map_and_scatter(
    bits: Bits, scrambler: Bits, points: ComplexArray, places: IntArray, symbols: ComplexArray
) -> None:
    width = len(bits) // len(symbols)
    for index in range(len(symbols)):
        label, own, flips = 0, bits[index * width :], scrambler[index * width :]
        for bit in range(width):
            label = label << 1 | int(np.int64(own[bit] ^ flips[bit]))
        symbols[places[index]] = points[label]


@kernel
def _gather_and_demap(
    symbols: ComplexArray, sinrs: FloatArray, places: IntArray, scrambler: Bits
) -> FloatArray:
    return descrambled_llrs(symbols[places], sinrs[places], scrambler)


@functools.lru_cache(maxsize=1024)
def _sampling(symbols: int, count: int) -> IntArray:
    return _scattering(symbols).take(np.arange(count), mode="wrap")


@functools.lru_cache(maxsize=1024)
def _scattering(count: int) -> IntArray:
    """Steps of about the golden ratio of the whole spread any run of places evenly."""
    stride = next(step for step in range(int(0.618 * count), 2 * count + 1) if math.gcd(step, count) == 1)
    return np.arange(count) * stride % count
