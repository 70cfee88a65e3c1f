"""A channel that is a sum of wavefronts, each turning with the user's motion (eq. 23)."""

from dataclasses import dataclass, field

import numpy as np

from airlink.arrays import ComplexArray, FloatArray

SPEED_OF_LIGHT_M_S = 299_792_458.0


def wavelengths(distance_m: float, carrier_hz: float) -> float:
    """A distance in wavelengths. That covered in one slot is the largest Doppler shift in cycles per slot.

    >>> round(wavelengths(75 / 3.6 * 20 / 15e3, 2.6e9), 3)
    0.241
    """
    return distance_m * carrier_hz / SPEED_OF_LIGHT_M_S


@dataclass
class Wavefronts:
    """h[t] = sum_r amplitudes[r] exp(2j pi step t cos(angles[r])), while the scatterers are far away.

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
        self._slot += slots
        channel: ComplexArray = np.tensordot(
            self.turns(np.arange(self._slot - slots, self._slot, 1.0)), self.amplitudes, axes=1
        )
        return channel

    def turns(self, slots: FloatArray) -> ComplexArray:
        """Each wavefront's phasor, (times, wavefronts), at times that need not be whole slots."""
        travelled = self.step * slots[:, None]
        approach = travelled * np.cos(self.angles)
        if (start := self.scatterer_distance) is not None:
            distance = np.hypot(start * np.cos(self.angles) - travelled, start * np.sin(self.angles))
            # This is start - distance, in a form that keeps its digits when both are large.
            approach = (2 * start * approach - travelled**2) / (start + distance)
        turns: ComplexArray = np.exp(2j * np.pi * approach)
        return turns
