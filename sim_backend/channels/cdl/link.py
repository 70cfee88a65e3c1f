"""The channel from a panel to one user with a vertical, isotropic antenna (TR 38.901, Section 7.7.1)."""

from dataclasses import dataclass

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from sim_backend.channels.cdl.panel import Panel
from sim_backend.channels.cdl.profiles import RAY_OFFSETS, Profile
from sim_backend.channels.clusters import Clusters, FixedClusters
from sim_backend.channels.drift import Drift, DriftingClusters, Environment

# Of a cluster's power from one lifetime to the next, as in Table 7.5-6 for urban cells.
_CLUSTER_SHADOWING_DB = 3


@dataclass(frozen=True)
class CdlLink:
    """A profile as one user sees it. Each draw has new phases, and pairs the rays' angles anew.

    Attributes:
        bearing_deg: The whole profile is rotated about the base station by this azimuth.
        direction_deg: The azimuth of the user's heading. 0 is towards the base station, which in the tables
            is the azimuth 180.
        heading_zenith_deg: 90 is level. Sionna draws it uniformly between 0 and 180.
        doppler_from_departures: Take the Doppler shifts from the base station's angles, and not from the
            user's as the standard does. Sionna 1.x does so in the uplink, which made CSI-4CAST's data.

    Twenty snapshots of 300 subcarriers from a cross-polarised panel of 4 by 4:

    >>> from sim_backend.channels.cdl.profiles import load_profile
    >>> link = CdlLink(load_profile("A"), Panel(32, rows=4, is_cross_polarised=True), delay_spread_s=100e-9)
    >>> link.draw(np.random.default_rng(1), 0.19, 30e3 * np.arange(300)).generate(20).shape
    (20, 300, 32)
    """

    profile: Profile
    panel: Panel
    delay_spread_s: float
    bearing_deg: float = 0.0
    direction_deg: float = 0.0
    heading_zenith_deg: float = 90.0
    doppler_from_departures: bool = False

    def draw(self, rng: np.random.Generator, step: float, frequencies_hz: FloatArray) -> FixedClusters:
        """Draw a channel whose mean power over the antennas is 1.

        Args:
            step: The wavelengths that the user moves in a slot.
            frequencies_hz: (subbands,). Each subband's offset from the carrier.
        """
        return FixedClusters(self._draw_clusters(rng), step, frequencies_hz)

    def draw_drifting(
        self,
        rng: np.random.Generator,
        step: float,
        frequencies_hz: FloatArray,
        drift: Drift,
        distance_m: float,
    ) -> DriftingClusters:
        """Draw a channel in which each cluster is replaced in time by a new draw of its row of the table.

        Args:
            distance_m: Of the user from the base station.
        """

        def draw_shadowed(rng: np.random.Generator) -> Clusters:
            clusters = self._draw_rows(rng, is_direct=False)
            return clusters.scaled(10 ** (rng.normal(0, _CLUSTER_SHADOWING_DB, len(clusters.delays_s)) / 20))

        direct, clusters = self._draw_clusters(rng)
        longest_s = clusters.delays_s.max()
        environment = Environment(direct, clusters, draw_shadowed, longest_s, distance_m, self.direction_deg)
        return DriftingClusters(rng, environment, drift, step, frequencies_hz, self.panel.positions[0])

    def _draw_clusters(self, rng: np.random.Generator) -> tuple[Clusters, Clusters]:
        """Draw the direct ray, which only D and E have, and the clusters, with a total power of 1."""
        direct, clusters = self._draw_rows(rng, is_direct=True), self._draw_rows(rng, is_direct=False)
        scale = (direct.power + clusters.power) ** -0.5
        return direct.scaled(scale), clusters.scaled(scale)

    def _draw_rows(self, rng: np.random.Generator, is_direct: bool) -> Clusters:
        """Draw the direct ray or the clusters.

        By eq. 7.5-22 and 7.5-29, a ray of power P has the amplitude

            sqrt(P G) (cos(slant) exp(j a) + sin(slant) exp(j b) / sqrt(cross-polar ratio)) steering,

        with the element's gain G and uniform phases a and b. The direct ray keeps its polarisation.
        """
        profile, rows = self.profile, self.profile.is_direct == is_direct
        offsets = np.zeros(1) if is_direct else RAY_OFFSETS
        # Each of the four angles takes the offsets in an order of its own.
        offsets = rng.permuted(np.tile(offsets, (4, rows.sum(), 1)), axis=2)
        aod, aoa, zod, zoa = profile.angles_deg[:, rows, None] + profile.spreads_deg[:, None, None] * offsets
        angles = self._from_heading(*((aod, zod) if self.doppler_from_departures else (aoa, zoa)))
        aod = aod + self.bearing_deg
        powers = profile.powers[rows, None] / aod.shape[1] * self.panel.power_gains(aod, zod)
        coupling = np.array([1, 0 if is_direct else profile.cross_polar_ratio**-0.5])
        fields = coupling[:, None] * self.panel.polarisations
        amplitudes: ComplexArray = np.exp(2j * np.pi * rng.random((*aod.shape, 2))) @ fields
        amplitudes *= np.sqrt(powers)[..., None] * self.panel.steering(aod, zod)
        departures = np.arcsin(np.mean(np.sin(np.radians(zod)) * np.sin(np.radians(aod)), axis=1))
        return Clusters(amplitudes, angles, self.delay_spread_s * profile.delays[rows], departures)

    def _from_heading(self, azimuths_deg: FloatArray, zeniths_deg: FloatArray) -> FloatArray:
        """Give the angle in radians between each direction and the heading. To the right it is negative."""
        azimuths = np.radians(azimuths_deg - 180 - self.direction_deg)
        zeniths, heading = np.radians(zeniths_deg), np.radians(self.heading_zenith_deg)
        cosines = np.sin(zeniths) * np.sin(heading) * np.cos(azimuths) + np.cos(zeniths) * np.cos(heading)
        return np.asarray(np.copysign(np.arccos(np.clip(cosines, -1, 1)), np.sin(azimuths)))
