"""The sizes of a frame, and what each of its OFDM symbols is for. A config is checked with this alone."""

import math
from dataclasses import dataclass
from functools import cached_property

NUMBER_BITS = 16
# Of each user's grant: its modulation and coding, and the age, share and version of a retransmission.
GRANT_BITS = (5, 6, 3, 2)
MOST_ANTENNAS = 8
LEAST_SUBBAND_TONES = 8
# The longest space-time code spans this many tones.
CODE_TONES = 4
UPLINK_SYMBOLS = 2
LEAST_UPLINK_TONES = 10
_CODED_BITS_A_HEADER_BIT = 3
_SYMBOLS_A_PILOT = 6


@dataclass(frozen=True)
class Frame:
    """A preamble, data with the header and the sounding pilots in its middle, and silence to end the slot.

    >>> frame = Frame(subcarriers=256, symbols=20, antennas=4, users=8, subbands=8)
    >>> frame.header_symbols, frame.sounding_symbol, frame.pilot_symbols, len(frame.data_symbols)
    ((8, 10), 9, (2, 7, 12, 17), 11)
    """

    subcarriers: int
    symbols: int
    antennas: int
    users: int
    subbands: int
    has_uplink: bool = False
    pilot_period: int = 1

    def is_sounded(self, number: int) -> bool:
        """Tell whether the slot or frame of this number has sounding pilots."""
        return number % self.pilot_period == 0

    @cached_property
    def tones(self) -> int:
        """The number of subcarriers in use. The rest, and DC, are empty."""
        return self.subcarriers * 3 // 4

    @cached_property
    def subband_tones(self) -> int:
        """The number of tones in each subband."""
        return self.tones // self.subbands

    @cached_property
    def prefix_samples(self) -> int:
        """The length of the cyclic prefix."""
        return self.subcarriers // 8

    @cached_property
    def symbol_samples(self) -> int:
        """The length of an OFDM symbol with its prefix."""
        return self.subcarriers + self.prefix_samples

    @cached_property
    def samples(self) -> int:
        """The length of a whole slot, with the silence at its end."""
        return self.symbols * self.symbol_samples

    @cached_property
    def sent_symbols(self) -> int:
        """The number of OFDM symbols that the base station sends, before the silence and any uplink."""
        return self.symbols - 1 - (UPLINK_SYMBOLS if self.has_uplink else 0)

    @cached_property
    def header_bytes(self) -> int:
        """The size of the header, without its CRC."""
        return math.ceil((NUMBER_BITS + self.subbands * (1 + self.users) + self.users * sum(GRANT_BITS)) / 8)

    @cached_property
    def sounding_symbol(self) -> int:
        """The index of the sounding pilots: the middle, so that a beam is as fresh at either end."""
        return self.sent_symbols // 2

    @cached_property
    def header_symbols(self) -> tuple[int, ...]:
        """The indices of the header's symbols, which lie around the sounding pilots."""
        count = math.ceil(_CODED_BITS_A_HEADER_BIT * 8 * (self.header_bytes + 2) / (2 * self.tones))
        first = self.sounding_symbol - count // 2
        return tuple(symbol for symbol in range(first, first + count + 1) if symbol != self.sounding_symbol)

    @cached_property
    def pilot_symbols(self) -> tuple[int, ...]:
        """The indices of the demodulation pilots, which are precoded like the data."""
        count, first, last = max(2, math.ceil(self.sent_symbols / _SYMBOLS_A_PILOT)), 2, self.sent_symbols - 2
        wanted = [first + (last - first) * index / (count - 1) for index in range(count)]
        return tuple(
            sorted({min(self._free, key=lambda symbol: abs(symbol - at - 1e-3), default=0) for at in wanted})
        )

    @cached_property
    def data_symbols(self) -> tuple[int, ...]:
        """The indices of the symbols that carry data."""
        return tuple(symbol for symbol in self._free if symbol not in self.pilot_symbols)

    @cached_property
    def data_uses(self) -> int:
        """The channel uses that a rate is counted over."""
        return len(self.data_symbols) * self.tones

    @cached_property
    def space_time_rate(self) -> float:
        """The symbols that the orthogonal code carries in a channel use."""
        return 1.0 if self.antennas <= 2 else 0.75

    @cached_property
    def _free(self) -> list[int]:
        taken = {self.sounding_symbol, *self.header_symbols}
        return [symbol for symbol in range(1, self.sent_symbols) if symbol not in taken]


def subband_counts(subcarriers: int) -> list[int]:
    """List the numbers of subbands that a frame of so many subcarriers can be divided into.

    >>> subband_counts(128)
    [1, 2, 3, 4, 6, 8, 12]
    """
    tones = Frame(subcarriers, 1, 1, 1, 1).tones
    return [
        count for count in range(1, tones // LEAST_SUBBAND_TONES + 1) if tones % (count * CODE_TONES) == 0
    ]
