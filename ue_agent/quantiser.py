"""CSI that costs a fixed number of bits."""

import numpy as np

from airlink.arrays import ComplexArray

# Each subband's vector carries one scale, in steps of 0.01 dB, which 16 bits stretch over +-327 dB.
SCALE_BITS = 16
_SCALE_STEPS_PER_DECADE = 2000


def report_bits(bits: int, subbands: int, antennas: int) -> int:
    """The size of one report's CSI, at `bits` per complex coefficient."""
    return subbands * (antennas * bits + SCALE_BITS)


def quantise(channel: ComplexArray, bits: int | None) -> ComplexArray:
    """What the base station rebuilds of a channel, (subbands, antennas). Without `bits`, all of it.

    Real and imaginary parts get half the bits each, and the real part an odd one. The levels are even, up
    to the largest part of the subband. The scale that is sent is the one with the least squared error.
    """
    if bits is None:
        return channel
    parts = np.ascontiguousarray(channel).view(np.float64)
    half_levels = np.tile([2 ** ((bits + 1) // 2 - 1), 2 ** (bits // 2 - 1)], channel.shape[1])
    peaks = np.abs(parts).max(axis=1, keepdims=True)
    cells = np.floor(parts / np.where(peaks > 0, peaks, 1) * half_levels)
    shapes = (np.minimum(cells, half_levels - 1) + 0.5) / half_levels
    scales = np.vecdot(shapes, parts) / np.vecdot(shapes, shapes)
    # The lowest code stands for zero.
    with np.errstate(divide="ignore"):
        codes = np.minimum(np.rint(np.log10(scales) * _SCALE_STEPS_PER_DECADE), 2 ** (SCALE_BITS - 1) - 1)
    scales = np.where(codes > -(2 ** (SCALE_BITS - 1)), 10 ** (codes / _SCALE_STEPS_PER_DECADE), 0)
    rebuilt: ComplexArray = (shapes * scales[:, None]).view(np.complex128)
    return rebuilt
