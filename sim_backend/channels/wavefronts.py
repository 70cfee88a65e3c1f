"""Channels that are a sum of wavefronts, each with its own Doppler shift (eq. 23)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, complex_normal

SPEED_OF_LIGHT_M_S = 299_792_458.0
# Tables II and III of Shirani-Mehr, Caire and Neely (arXiv:0904.1409): the angles of arrival, and the
# user's heading, in radians.
# fmt: off
_TABLES = {
    "separated": (
        (4.8328, 5.2210, 5.4479, 5.6090, 5.7340, 5.8360, 5.9223, 5.9970, 6.0629, 6.1219,
         6.1765, 6.2356, 6.3015, 6.3762, 6.4625, 6.5644, 6.6895, 6.8505, 7.0774, 7.4657),
        4.4780,
    ),
    "packed": (
        (3.7263, 3.6717, 3.7854, 3.6127, 3.8513, 3.5468, 3.9260, 3.4721, 4.0123, 3.3858,
         4.1142, 3.2838, 4.2393, 3.1588, 4.4003, 2.9977, 4.6272, 2.7708, 5.0155, 2.3826),
        0.6939,
    ),
}
# fmt: on
# The same angles, in radians from the heading.
PAPER_ANGLES = {name: [angle - heading for angle in angles] for name, (angles, heading) in _TABLES.items()}


def wavelengths(distance_m: float, carrier_hz: float) -> float:
    """A distance in wavelengths. That covered in one slot is the largest Doppler shift in cycles per slot.

    >>> round(wavelengths(75 / 3.6 * 20 / 15e3, 2.6e9), 3)
    0.241
    """
    return distance_m * carrier_hz / SPEED_OF_LIGHT_M_S


def approach(
    travelled: FloatArray, angles: FloatArray, start: float | FloatArray | None = None
) -> FloatArray:
    """Give how much nearer a scatterer has come to a user that moves in a straight line.

    Args:
        travelled: By the user, in any unit of length. All arguments broadcast.
        angles: Of the scatterer at the start, in radians from the heading.
        start: Its distance at the start. None is infinitely far.

    >>> approach(np.array([3.0, 6.0]), np.arctan2(4, 3), 5).round(9)
    array([1., 0.])
    """
    along: FloatArray = travelled * np.cos(angles)
    if start is None:
        return along
    distance = np.hypot(start * np.cos(angles) - travelled, start * np.sin(angles))
    # This is start - distance, in a form that keeps its digits when both are large.
    return np.asarray((2 * start * along - travelled**2) / (start + distance))


@dataclass
class Wavefronts:
    """A sum of sinusoids, h[t] = sum_r amplitudes[r] exp(2j pi step t cos(angles[r])).

    Attributes:
        amplitudes: (wavefronts, subbands, antennas).
        angles: (wavefronts,). The angles of arrival at slot 0, in radians from the user's heading.
        step: The wavelengths that the user moves in a slot.
        scatterer_distance: In wavelengths, at slot 0. If given, each wavefront comes from a fixed point
            that the user moves past, so that its Doppler shift drifts.
        gain: The mean power of a coefficient.
        delays_s: (wavefronts,), if the model has any. `amplitudes` holds their effect on each subband.
    """

    amplitudes: ComplexArray
    angles: FloatArray
    step: float
    scatterer_distance: float | None = None
    gain: float = 1.0
    delays_s: FloatArray | None = None
    _slot: int = field(default=0, init=False)

    def generate(self, slots: int) -> ComplexArray:
        """Compute the next slots, (slots, subbands, antennas)."""
        self._slot += slots
        channel: ComplexArray = np.tensordot(
            self.phasors(np.arange(self._slot - slots, self._slot, 1.0)), self.amplitudes, axes=1
        )
        return channel

    def phasors(self, slots: FloatArray) -> ComplexArray:
        """Each wavefront's phasor, (times, wavefronts), at times that need not be whole slots."""
        nearer = approach(self.step * slots[:, None], self.angles, self.scatterer_distance)
        phasors: ComplexArray = np.exp(2j * np.pi * nearer)
        return phasors


def sinusoids(
    rng: np.random.Generator,
    subbands: int,
    antennas: int,
    angles: Sequence[float],
    step: float,
    scatterer_distance: float | None = None,
) -> Wavefronts:
    """Draw the paper's channel (Section V-B), with amplitudes independent for each antenna and subband.

    Args:
        angles: Of arrival, in radians from the user's heading.
        step, scatterer_distance: In wavelengths; see `Wavefronts`.
    """
    amplitudes = complex_normal(rng, subbands, antennas, len(angles)) / np.sqrt(len(angles))
    return Wavefronts(np.moveaxis(amplitudes, 2, 0), np.array(angles), step, scatterer_distance)
