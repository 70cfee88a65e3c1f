"""Estimating the phase and the timing offset between two snapshots of a channel."""

import cmath

import numpy as np
import scipy.fft

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.kernel import kernel

_CHUNK_VALUES = 2**20


def fit_linear_phase(overlaps: ComplexArray, positions: IntArray) -> FloatArray:
    """Fit a phase a + b position to each row, by maximising |sum overlaps exp(-j b position)|.

    Args:
        overlaps: (rows, tones). The inner product of two snapshots on each tone.
        positions: (tones,), rising, in units of their least spacing.

    Returns:
        The fitted phases, (rows, tones), in radians.

    >>> fit_linear_phase(np.exp([[0.5j, 0.7j, 1.1j]]), np.array([0, 1, 3])).round(6)
    array([[0.5, 0.7, 1.1]])
    """
    offsets = positions - positions[0]
    size = 4 << int(offsets[-1]).bit_length()
    angles, rows = np.empty(overlaps.shape), max(1, _CHUNK_VALUES // size)
    for start in range(0, len(overlaps), rows):
        chunk = overlaps[start : start + rows]
        spread = np.zeros((len(chunk), size), complex)
        spread[:, offsets] = chunk
        peaks = np.abs(scipy.fft.fft(spread)).argmax(axis=1)
        _polish(np.ascontiguousarray(chunk), offsets, peaks, 2 * np.pi / size, angles[start : start + rows])
    return angles


@kernel
def _polish(
    overlaps: ComplexArray, offsets: IntArray, peaks: IntArray, spacing: float, angles: FloatArray
) -> None:
    """Newton's method, from the peak on a grid of slopes."""
    for row in range(len(overlaps)):
        slope = peaks[row] * spacing
        for _ in range(4):
            total = first = second = 0j
            for tone in range(len(offsets)):
                rotated = overlaps[row, tone] * cmath.exp(-1j * slope * offsets[tone])
                total, first, second = (
                    total + rotated,
                    first + rotated * offsets[tone],
                    second + rotated * offsets[tone] ** 2,
                )
            for tone in range(len(offsets)):
                angles[row, tone] = cmath.phase(total) + slope * offsets[tone]
            curvature = (second * total.conjugate() - first * first.conjugate()).real
            if curvature > 0:
                slope += min(max((first * total.conjugate()).imag / curvature, -spacing), spacing)
