"""Array types, and the conventions that every package keeps.

Axes come in the order (slots, subbands, users, antennas), whichever of them an array has.
A user whose channel is `h` receives `h.conj() @ x` plus noise when the antennas send `x`.
Rates are in bit per channel use.

Each of these words has one meaning. A tone is a subcarrier in use. A sinusoid is one Doppler component of a
channel. A drop is one draw of the users' channels, which a run follows for a number of slots.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Bits: TypeAlias = NDArray[np.uint8]
BoolArray: TypeAlias = NDArray[np.bool_]
IntArray: TypeAlias = NDArray[np.int64]
FloatArray: TypeAlias = NDArray[np.float64]
ComplexArray: TypeAlias = NDArray[np.complex128]


def complex_normal(rng: np.random.Generator, *shape: int) -> ComplexArray:
    """Draw CN(0, 1) values. Drawing along the first axis in pieces gives the values of one call."""
    parts = rng.standard_normal((*shape, 2))
    parts *= np.sqrt(0.5)
    return parts.view(np.complex128).reshape(shape)


def phase_aligned(references: ComplexArray, vectors: ComplexArray) -> ComplexArray:
    """Rotate each vector, along the last axis, by the phase that brings it closest to its reference.

    That is v exp(j arg(v^H r)). Both arrays have one shape.
    """
    rotated: ComplexArray = vectors * np.exp(1j * np.angle(np.vecdot(vectors, references)))[..., None]
    return rotated


def subband_mean(values: FloatArray) -> FloatArray:
    """Average (subbands, users) over the subbands. One subband gives a view, which is ten times as quick."""
    mean: FloatArray = values[0] if len(values) == 1 else values.sum(axis=0) / len(values)
    return mean


def from_db(level_db: float) -> float:
    """Turn decibels into a power ratio.

    >>> from_db(20)
    100.0
    """
    return float(10 ** (level_db / 10))
