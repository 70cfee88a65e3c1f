"""QPSK to 256-QAM at unit mean power, and the code rates that go with each.

The Gray mapping is that of TS 38.211, Section 5.1, and the schemes are those of TS 38.214, Table 5.1.3.1-2.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from airlink.arrays import Bits, ComplexArray, FloatArray
from airlink.kernel import kernel

_RATES_IN_1024 = {
    2: (120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
NAMES = {2: "QPSK", 4: "16-QAM", 6: "64-QAM", 8: "256-QAM"}


class Scheme(NamedTuple):
    """A modulation and coding scheme (MCS)."""

    bits_per_symbol: int
    code_rate: float


SCHEMES = [Scheme(bits, rate / 1024) for bits, rates in _RATES_IN_1024.items() for rate in rates]


@kernel
def modulate(bits: Bits, bits_per_symbol: int) -> ComplexArray:
    """Map bits, (symbols * bits_per_symbol,), to QAM symbols.

    Even bits set the real part and odd ones the imaginary part, each starting with its sign.
    """
    symbols = np.empty(len(bits) // bits_per_symbol, np.complex128)
    step = math.sqrt(1.5 / (2**bits_per_symbol - 1))
    for index in range(len(symbols)):
        real, imaginary, size = 0.0, 0.0, 1.0
        for bit in range((index + 1) * bits_per_symbol - 2, index * bits_per_symbol - 1, -2):
            real = (1.0 - 2.0 * bits[bit]) * (size - real)
            imaginary = (1.0 - 2.0 * bits[bit + 1]) * (size - imaginary)
            size *= 2
        symbols[index] = complex(step * real, step * imaginary)
    return symbols


@functools.cache
def constellation(bits_per_symbol: int) -> ComplexArray:
    """List the symbols of `modulate` by their bits, read as a number with the first bit highest."""
    labels = np.unpackbits(np.arange(2**bits_per_symbol, dtype=np.uint8)[:, None], axis=1)
    return modulate(labels[:, 8 - bits_per_symbol :].flatten(), bits_per_symbol)


@kernel
def demap(symbols: ComplexArray, sinrs: FloatArray, bits_per_symbol: int) -> FloatArray:
    """Compute each bit's max-log ln(P(0) / P(1)), which is sinr (|y - x1|^2 - |y - x0|^2).

    x0 and x1 are the points nearest to the equalised symbol y that have the bit 0 and 1. `symbols` and
    `sinrs` are (symbols,), and the result is (symbols * bits_per_symbol,).
    """
    llrs = np.empty((len(symbols), bits_per_symbol))
    step = math.sqrt(1.5 / (2**bits_per_symbol - 1))
    values, of_bit = np.empty(len(symbols)), np.empty(len(symbols))
    for part in range(2):
        for index in range(len(symbols)):
            values[index] = (symbols[index].imag if part else symbols[index].real) * (1 / step)
        size = float(1 << (bits_per_symbol // 2))
        for bit in range(part, bits_per_symbol, 2):
            for index in range(len(symbols)):
                # The levels are the odd numbers below `size`. Folding at zero leaves the next mapping.
                distance, weight = abs(values[index]), sinrs[index] * step * step
                nearest = min(2 * np.floor(distance / 2) + 1, size - 1)
                of_bit[index] = math.copysign(
                    weight * (nearest + 1) * (2 * distance + 1 - nearest), values[index]
                )
                values[index] = size / 2 - distance
            # A loop of its own, since the one above is vectorised only while it is contiguous.
            for index in range(len(symbols)):
                llrs[index, bit] = of_bit[index]
            size /= 2
    return llrs.ravel()
