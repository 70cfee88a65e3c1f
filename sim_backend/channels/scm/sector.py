"""A sector of a cell: where its users stand, and the channels from its array to them."""

from dataclasses import dataclass, replace

import numpy as np

from airlink.arrays import FloatArray, IntArray, from_db
from sim_backend.channels.clusters import Clusters
from sim_backend.channels.drift import Drift, DriftingClusters, Environment
from sim_backend.channels.placement import Placement
from sim_backend.channels.scm.rays import Rays, draw_large_scale, draw_rays, longest_delay_s
from sim_backend.channels.scm.scenarios import PATHS, SUBPATHS, Macrocell, Microcell
from sim_backend.channels.wavefronts import Wavefronts

_LINE_OF_SIGHT_RANGE_M = 300


def sector_pattern(angles_deg: FloatArray) -> FloatArray:
    """The power gain of a three-sector antenna, relative to its broadside.

    >>> (10 * np.log10(sector_pattern(np.array([35, 325, 180])))).round(1)
    array([ -3.,  -3., -20.])
    """
    wrapped = (angles_deg + 180) % 360 - 180
    return 10 ** (-np.minimum(12 * (wrapped / 70) ** 2, 20) / 10)


@dataclass(frozen=True)
class Sector:
    """A uniform linear array that serves 120 degrees.

    Attributes:
        spacing: Between the antennas, in wavelengths.
        frequencies_hz: (subbands,). Each subband's offset from the carrier.
        path_loss: Scale each channel by its path loss, shadowing and antenna gain, relative to an unshadowed
            user at the edge on broadside. Without it every channel has unit power.
    """

    antennas: int
    spacing: float
    has_pattern: bool
    frequencies_hz: FloatArray
    path_loss: bool
    nearest_m: float
    radius_m: float

    def draw_user(
        self,
        rng: np.random.Generator,
        scenario: Macrocell | Microcell,
        step: float,
        placement: Placement,
        line_of_sight: bool,
        drift: Drift | None = None,
    ) -> Wavefronts | DriftingClusters:
        """Draw one user's channel. `line_of_sight` gives a microcell user one with chance 1 - d/300.

        With `drift`, each path is replaced in time by one drawn with the same delay spread and angle spread.
        """
        distance_m, bearing_deg, direction_deg = placement.draw(rng, self.nearest_m, self.radius_m)
        in_sight = distance_m < rng.uniform(0, _LINE_OF_SIGHT_RANGE_M)
        large_scale = draw_large_scale(rng)
        rays, propagation = draw_rays(rng, scenario, large_scale), scenario.propagation
        if line_of_sight and in_sight and isinstance(scenario, Microcell):
            rays, propagation = rays.with_direct_ray(distance_m), scenario.line_of_sight
        gain_db = scenario.propagation.loss_db(self.radius_m) - propagation.loss_db(distance_m)
        gain = from_db(gain_db + propagation.shadowing_db * rays.shadowing)
        if drift is None:
            return self.channel(rng, rays, bearing_deg, direction_deg, step, gain)

        def draw_paths(rng: np.random.Generator) -> Clusters:
            rays = draw_rays(rng, scenario, large_scale)
            return self._clusters(rng, rays, bearing_deg, direction_deg, gain)[1]

        direct, paths = self._clusters(rng, rays, bearing_deg, direction_deg, gain)
        longest_s = longest_delay_s(scenario, large_scale)
        environment = Environment(direct, paths, draw_paths, longest_s, distance_m, direction_deg)
        positions = self.spacing * np.arange(self.antennas, dtype=float)
        return DriftingClusters(rng, environment, drift, step, self.frequencies_hz, positions)

    def channel(
        self,
        rng: np.random.Generator,
        rays: Rays,
        bearing_deg: float,
        direction_deg: float,
        step: float,
        gain: float,
    ) -> Wavefronts:
        """Give the rays random phases, and sum them (TR 25.996, Section 5.4).

        On antenna m, at the frequency f and in slot t, a ray of power P adds

            sqrt(P) exp(2j pi (phase - f delay + m spacing sin(departure) + t step cos(arrival - direction))),

        where `step` is the wavelengths that the user moves in a slot.
        """
        departures_deg = bearing_deg + rays.departures_deg
        powers = rays.powers * sector_pattern(departures_deg) if self.has_pattern else rays.powers
        powers = powers * gain if self.path_loss else powers / powers.sum()
        cycles = (
            rng.uniform(0, 1, len(powers))[:, None, None]
            - np.outer(rays.delays_s, self.frequencies_hz)[:, :, None]
            + np.outer(np.sin(np.radians(departures_deg)), self.spacing * np.arange(self.antennas))[
                :, None, :
            ]
        )
        amplitudes = np.sqrt(powers)[:, None, None] * np.exp(2j * np.pi * cycles)
        return Wavefronts(
            amplitudes,
            np.radians(rays.arrivals_deg - direction_deg),
            step,
            gain=float(powers.sum()),
            delays_s=rays.delays_s,
        )

    def _clusters(
        self, rng: np.random.Generator, rays: Rays, bearing_deg: float, direction_deg: float, gain: float
    ) -> tuple[Clusters, Clusters]:
        """Give the rays of `channel` as clusters: the direct ray, if there is one, and the six paths."""
        at_carrier = replace(self, frequencies_hz=np.zeros(1))
        wavefronts = at_carrier.channel(rng, rays, bearing_deg, direction_deg, 0, gain)
        departures = np.radians(bearing_deg + rays.departures_deg)
        scattered, direct = np.split(np.arange(len(rays.powers)), [PATHS * SUBPATHS])

        def group(members: IntArray) -> Clusters:
            amplitudes, angles = wavefronts.amplitudes[members, 0], wavefronts.angles[members]
            return Clusters(
                amplitudes, angles, rays.delays_s[members[:, 0]], departures[members].mean(axis=1)
            )

        return group(direct[:, None]), group(scattered.reshape(PATHS, SUBPATHS))
