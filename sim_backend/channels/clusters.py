"""Channels that are a sum of clusters: groups of rays that share a delay.

The rays are summed before the delays are applied, so no array has the size rays x subbands x antennas.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from sim_backend.channels.wavefronts import approach


class Clusters(NamedTuple):
    """Clusters with equally many rays. A direct ray is a cluster of one ray.

    Attributes:
        amplitudes: (clusters, rays, antennas), at the carrier.
        angles: (clusters, rays). The angles of arrival, in radians from the user's heading.
        delays_s: (clusters,).
        departures: (clusters,). The angles of departure along a row of antennas, in radians from broadside.
    """

    amplitudes: ComplexArray
    angles: FloatArray
    delays_s: FloatArray
    departures: FloatArray

    @property
    def power(self) -> float:
        """The sum of the rays' powers, averaged over the antennas."""
        return float(np.vdot(self.amplitudes, self.amplitudes).real / self.amplitudes.shape[2])

    def take(self, indices: IntArray) -> "Clusters":
        """Keep some of the clusters."""
        return Clusters._make(part[indices] for part in self)

    def scaled(self, factors: float | FloatArray) -> "Clusters":
        """Multiply the amplitudes by one factor, or by one for each cluster."""
        return self._replace(amplitudes=np.reshape(factors, (-1, 1, 1)) * self.amplitudes)

    def gains(self, nearer: FloatArray) -> ComplexArray:
        """Sum each cluster's rays, (times, clusters, antennas).

        Args:
            nearer: (times, clusters, rays). The wavelengths by which each ray has become shorter.
        """
        phasors: ComplexArray = np.exp(2j * np.pi * nearer)
        return (phasors.swapaxes(0, 1) @ self.amplitudes).swapaxes(0, 1)

    def plane_wave_gains(self, travelled: FloatArray) -> ComplexArray:
        """Give the `gains` of rays from far away, after the user has moved so many wavelengths, (times,)."""
        return self.gains(approach(travelled[:, None, None], self.angles))


def delay_phasors(frequencies_hz: FloatArray, delays_s: FloatArray) -> ComplexArray:
    """Give exp(-2j pi f delay), (..., frequencies, clusters), for the delays (..., clusters)."""
    return np.asarray(np.exp(-2j * np.pi * frequencies_hz[:, None] * delays_s[..., None, :]))


@dataclass
class FixedClusters:
    """A channel of unit power whose clusters keep their angles, delays and powers.

        h[t, f] = sum_c exp(-2j pi f delays[c]) sum_r amplitudes[c, r] exp(2j pi step t cos(angles[c, r]))

    Attributes:
        step: The wavelengths that the user moves in a slot.
        frequencies_hz: (subbands,). Each subband's offset from the carrier.
    """

    groups: Sequence[Clusters]
    step: float
    frequencies_hz: FloatArray
    _slot: int = field(default=0, init=False)
    gain = 1.0

    def __post_init__(self) -> None:
        self.delays_s = np.concatenate([group.delays_s for group in self.groups])
        self._delay_phasors = delay_phasors(self.frequencies_hz, self.delays_s)

    def generate(self, slots: int) -> ComplexArray:
        """Compute the next slots, (slots, subbands, antennas)."""
        self._slot += slots
        return self._delay_phasors @ self.gains(np.arange(self._slot - slots, self._slot, 1.0))

    def gains(self, slots: FloatArray) -> ComplexArray:
        """Each cluster's gains, (times, clusters, antennas), at times that need not be whole slots."""
        return np.concatenate([group.plane_wave_gains(self.step * slots) for group in self.groups], axis=1)
