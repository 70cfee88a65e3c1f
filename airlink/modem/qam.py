"""QPSK to 256-QAM with the Gray mapping of TS 38.211, Section 5.1, at unit mean power."""

import math

import numpy as np

from airlink.arrays import Bits, ComplexArray, FloatArray
from airlink.kernel import kernel

NAMES = {2: "QPSK", 4: "16-QAM", 6: "64-QAM", 8: "256-QAM"}


@kernel
def modulate(bits: Bits, bits_per_symbol: int) -> ComplexArray:
    """Even bits set the real part and odd ones the imaginary part, each starting with its sign."""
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


@kernel
def demap(symbols: ComplexArray, sinrs: FloatArray, bits_per_symbol: int) -> FloatArray:
    """ln(P(0) / P(1)) of each bit of equalised symbols, from the nearest point of either kind (max-log)."""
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
