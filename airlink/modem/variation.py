"""How a channel varies within one subband of one frame.

    h(x, t) = channel + x variation[0] + t variation[1] + t^2 variation[2]

Here x is a subcarrier's distance from the middle of its subband, in subband widths, and t is the time since
the middle of the sounding symbol, in slots. At 75 km/h and 2.44 GHz a constant leaves an error of about
-10 dB, a straight line -25 dB and this parabola -45 dB.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.kernel import inner_kernel, inner_product, kernel, squared_magnitude
from airlink.messages import VARIATION_TERMS
from airlink.modem.frame import UPLINK_SYMBOLS, Frame
from airlink.modem.grid import Grid

# That of x over a subband.
OFFSET_VARIANCE = 1 / 12
_OFFSET_NODES, _INSTANT_NODES = 3, 5


class Points(NamedTuple):
    """A grid within a subband: every one of the `offsets` x at every one of the `instants` t."""

    offsets: FloatArray
    instants: FloatArray

    def basis(self) -> FloatArray:
        """Evaluate x, t and t^2 at each point, as (instants * offsets, terms)."""
        t, x = np.meshgrid(self.instants, self.offsets, indexing="ij")
        return np.stack([x, t, t**2], axis=2).reshape(-1, VARIATION_TERMS)


def channel_at(basis: FloatArray, channel: ComplexArray, variation: ComplexArray) -> ComplexArray:
    """The channel at each point, (points, ...), from its value (...) and its variation (terms, ...).

    >>> basis = Points(offsets=np.array([0.5]), instants=np.array([0.0, 0.25])).basis()
    >>> channel_at(basis, np.array([1 + 0j]), np.array([[2j], [4], [16]]))
    array([[1.+1.j],
           [3.+1.j]])
    """
    changes = basis @ np.ascontiguousarray(variation).reshape(VARIATION_TERMS, -1).view(float)
    return np.asarray(channel + changes.view(complex).reshape(-1, *channel.shape))


def instants_of(frame: Frame, symbols: Sequence[float]) -> FloatArray:
    """Convert the indices of OFDM symbols to times t, in slots after the sounding symbol."""
    return np.asarray((np.array(symbols) - frame.sounding_symbol) / frame.symbols)


def uplink_instant(frame: Frame) -> float:
    """Give the time of a slot's uplink pilots, in slots after its sounding. They end the slot before."""
    return float(instants_of(frame, [-(UPLINK_SYMBOLS + 1) / 2])[0])


@functools.cache
def subcarrier_offsets(frame: Frame) -> FloatArray:
    """Give each tone's distance from its subband's middle, in subband widths, as (subbands, tones).

    Only a subband that spans DC differs from the rest.
    """
    positions = Grid(frame).positions.reshape(frame.subbands, -1)
    return np.asarray((positions - positions.mean(axis=1, keepdims=True)) / frame.subband_tones)


@functools.cache
def data_points(frame: Frame) -> Points:
    """Where errors are measured: at every data symbol, on the offsets of Chebyshev's 4-point quadrature."""
    return Points(np.array([-0.3973, -0.0938, 0.0938, 0.3973]), instants_of(frame, frame.data_symbols))


@functools.cache
def beam_nodes(frame: Frame) -> Points:
    """Where beams are computed: Chebyshev nodes over a subband and over the symbols after the preamble."""
    first, last = instants_of(frame, [1, frame.sent_symbols - 1])
    offsets, instants = map(np.polynomial.chebyshev.chebpts1, (_OFFSET_NODES, _INSTANT_NODES))
    return Points(offsets / 2, (first + last + instants * (last - first)) / 2)


def errors_across(predicted: ComplexArray, actual: ComplexArray) -> FloatArray:
    """The power of the `actual` channels in each direction across the `predicted` ones, (..., antennas).

    That is what a user receives of a unit-norm beam that has a null on its prediction.

    >>> errors_across(np.array([[2j, 0]]), np.array([[1, 0.5 + 0j]]))
    array([0.25])
    """
    antennas = predicted.shape[-1]
    vectors = (np.ascontiguousarray(channels).reshape(-1, antennas) for channels in (predicted, actual))
    return _energies_across(*vectors).reshape(predicted.shape[:-1]) / max(antennas - 1, 1)


@kernel
def _energies_across(references: ComplexArray, vectors: ComplexArray) -> FloatArray:
    energies = np.empty(len(vectors))
    for index in range(len(vectors)):
        energies[index] = energy_across(vectors[index], references[index])
    return energies


@inner_kernel
def energy_across(vector: ComplexArray, reference: ComplexArray) -> float:
    """|vector|^2 less its part along the reference. Along a reference of zero lies an even share."""
    energy, size = inner_product(vector, vector).real, inner_product(reference, reference).real
    along = squared_magnitude(inner_product(reference, vector)) / size if size > 0 else energy / len(vector)
    return max(energy - along, 0.0)
