"""Channels whose clusters change as the user moves, and come and go.

As in QuaDRiGa's drifting, a ray comes from a fixed scatterer, and its phase follows the true distance. As in
COST 2100, a cluster is visible along a stretch of the user's route only. It then fades into a new draw.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from sim_backend.channels.clusters import Clusters, delay_phasors
from sim_backend.channels.wavefronts import SPEED_OF_LIGHT_M_S, approach, wavelengths

# The share of a lifetime that it takes one cluster to fade into the next.
_TRANSITION = 0.25
# In lifetimes from its middle, where a cluster has faded out.
_REACH = (1 + _TRANSITION) / 2
# Bounds the arrays of one pass, and the number of clusters that are visible in it.
_BLOCK_SLOTS = 256


class Drift(NamedTuple):
    """How fast a channel changes along the user's route.

    Attributes:
        correlation_distance_m: After this distance, a share 1/e of the clusters is still the same.
        scatterer_distance_m: From the user, on average. Each cluster lies at 0.5 to 1.5 times that.
        sample_rate_hz: The band in which the channel must be right at waveform level.
    """

    correlation_distance_m: float
    scatterer_distance_m: float
    carrier_hz: float
    sample_rate_hz: float


class Environment(NamedTuple):
    """What stays the same around one user.

    Attributes:
        direct: The direct ray, or no cluster at all. It does not drift.
        clusters: A first draw, whose number of clusters and total power all others keep.
        draw_clusters: Makes another draw.
        longest_delay_s: Longer delays are cut to this.
        distance_m: From the base station.
        direction_deg: The user's heading: 0 is towards the base station.
    """

    direct: Clusters
    clusters: Clusters
    draw_clusters: Callable[[np.random.Generator], Clusters]
    longest_delay_s: float
    distance_m: float
    direction_deg: float


class DriftingClusters:
    """A stationary channel whose angles, delays and powers drift.

    Cluster c of draw n has its drawn angles and delay when the user has gone (n + stagger[c]) lifetimes.
    When the user is x wavelengths past that point, the cluster adds

        fade(x) exp(-2j pi f delay(x)) beam(x) sum_r amplitudes[r] exp(2j pi approach[r](x)).

    - `approach` is how much nearer the ray's scatterer has come. Its derivative is the Doppler shift.
    - `delay` shrinks by the rays' mean approach, less that of the base station, to which the UE keeps time.
    - `beam` rotates the angle of departure by the user's sideways motion over the length of the path.
    - `fade` is 1 for most of a lifetime. Its squares for draws n and n + 1 sum to one.

    Each draw has its own seed, so the channel is a function of time, and memory does not grow.

    Args:
        step: The wavelengths that the user moves in a slot.
        frequencies_hz: (subbands,). Each subband's offset from the carrier.
        positions: (antennas,). The horizontal position of each antenna, in wavelengths.

    Attributes:
        delay_range_s: The least and the greatest delay that a cluster can have.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        environment: Environment,
        drift: Drift,
        step: float,
        frequencies_hz: FloatArray,
        positions: FloatArray,
    ) -> None:
        self.step, self.drift = step, drift
        self.gain = environment.direct.power + environment.clusters.power
        self._environment = environment
        self._frequencies_hz, self._positions = frequencies_hz, positions
        self._lifetime = wavelengths(drift.correlation_distance_m, drift.carrier_hz) / (1 - 1 / math.e)
        self._staggers = rng.random(len(environment.clusters.delays_s))
        self._seed = int(rng.integers(2**63))
        self._draw = functools.lru_cache(maxsize=4)(self._draw_anew)
        self._slot = 0
        # The scatterers and the base station can each come nearer, or recede, by as much as the user moves.
        widest_shift_s = 2 * _REACH * self._lifetime / drift.carrier_hz
        self.delay_range_s = (-widest_shift_s, environment.longest_delay_s + widest_shift_s)

    def generate(self, slots: int) -> ComplexArray:
        """Compute the next slots, (slots, subbands, antennas)."""
        self._slot += slots
        instants = np.arange(self._slot - slots, self._slot, 1.0)
        blocks = np.split(instants, range(_BLOCK_SLOTS, slots, _BLOCK_SLOTS))
        on_subbands = functools.partial(delay_phasors, self._frequencies_hz)
        return np.concatenate([self.response(block, on_subbands) for block in blocks])

    def response(
        self, slots: FloatArray, weights: Callable[[FloatArray], ComplexArray | FloatArray]
    ) -> ComplexArray:
        """Sum the clusters, (times, outputs, antennas), at times that need not be whole slots.

        Args:
            weights: Turns delays, (..., clusters), into each cluster's weight on each subband or tap,
                (..., outputs, clusters).
        """
        travelled, direct = self.step * slots, self._environment.direct
        total: ComplexArray = weights(direct.delays_s) @ direct.plane_wave_gains(travelled)
        ages = travelled[:, None] / self._lifetime - self._staggers
        # In a transition the two roundings differ, and name the old draw and the new one.
        for number in np.unique(np.round([ages - _TRANSITION / 2, ages + _TRANSITION / 2])):
            fades = _fade(ages - number)
            times, visible = np.flatnonzero(fades.any(axis=1)), np.flatnonzero(fades.any(axis=0))
            clusters, distances_m = self._draw(int(number))
            past = self._lifetime * (ages[times][:, visible] - number)
            gains, delays_s = self._move(clusters.take(visible), distances_m[visible], past)
            total[times] += weights(delays_s) @ (fades[times][:, visible, None] * gains)
        return total

    def _draw_anew(self, number: int) -> tuple[Clusters, FloatArray]:
        """Draw the clusters of one lifetime, and their distances from the user in metres."""
        # The first draws have negative numbers.
        rng, environment = np.random.default_rng([self._seed, number % 2**64]), self._environment
        clusters = environment.draw_clusters(rng)
        scale = math.sqrt(environment.clusters.power / clusters.power)
        delays_s = np.minimum(clusters.delays_s, environment.longest_delay_s)
        distances_m = self.drift.scatterer_distance_m * rng.uniform(0.5, 1.5, len(delays_s))
        return clusters.scaled(scale)._replace(delays_s=delays_s), distances_m

    def _move(
        self, clusters: Clusters, distances_m: FloatArray, past: FloatArray
    ) -> tuple[ComplexArray, FloatArray]:
        """Give the gains, (times, clusters, antennas), and the delays, (times, clusters).

        Args:
            past: (times, clusters). The wavelengths that the user has gone since the middle of each lifetime.
        """
        environment, carrier_hz = self._environment, self.drift.carrier_hz
        nearer = approach(past[..., None], clusters.angles, wavelengths(1, carrier_hz) * distances_m[:, None])
        shortening = nearer.mean(axis=2) - past * math.cos(math.radians(environment.direction_deg))
        lengths = (environment.distance_m / SPEED_OF_LIGHT_M_S + clusters.delays_s) * carrier_hz
        arrivals = np.exp(1j * clusters.angles).mean(axis=1)
        departures = clusters.departures + np.arctan2(past * arrivals.imag, lengths - past * arrivals.real)
        cycles = (np.sin(departures) - np.sin(clusters.departures))[..., None] * self._positions
        gains = clusters.gains(nearer) * np.exp(2j * np.pi * cycles)
        return gains, clusters.delays_s - shortening / carrier_hz


def _fade(ages: FloatArray) -> FloatArray:
    """The amplitude of a cluster, so many lifetimes from the middle of its own."""
    return np.asarray(np.sin(np.pi / 2 * np.clip((_REACH - np.abs(ages)) / _TRANSITION, 0, 1)))
