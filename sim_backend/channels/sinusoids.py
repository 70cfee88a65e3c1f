"""The channel of Section V-B: a sum of Doppler-shifted wavefronts (eq. 23)."""

from collections.abc import Sequence

import numpy as np

from airlink.arrays import ComplexArray, complex_normal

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


def wavelengths_per_slot(speed_kmh: float, carrier_hz: float, slot_s: float) -> float:
    """How far a user moves in a slot, which is also its largest Doppler shift in cycles per slot.

    >>> round(wavelengths_per_slot(75, 2.6e9, 20 / 15e3), 3)
    0.241
    """
    return speed_kmh / 3.6 * slot_s * carrier_hz / SPEED_OF_LIGHT_M_S


class Sinusoids:
    """h[t] = sum_r A_r exp(2j pi step cos(angle_r) t), with Gaussian A_r independent for each antenna.

    Args:
        angles: The angles of arrival, in radians from the user's heading.
        step: The user's `wavelengths_per_slot`.
    """

    def __init__(
        self, rng: np.random.Generator, subbands: int, antennas: int, angles: Sequence[float], step: float
    ) -> None:
        self._shape = (subbands, antennas)
        self._doppler_shifts = step * np.cos(angles)
        self._amplitudes = complex_normal(rng, subbands * antennas, len(angles)).T / np.sqrt(len(angles))
        self._slot = 0

    def generate(self, slots: int) -> ComplexArray:
        times = self._slot + np.arange(slots)
        self._slot += slots
        channel: ComplexArray = np.exp(2j * np.pi * np.outer(times, self._doppler_shifts)) @ self._amplitudes
        return channel.reshape(slots, *self._shape)
