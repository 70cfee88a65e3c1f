"""One user's rays in one drop (TR 25.996, Sections 5.3 and 5.5.3)."""

from typing import NamedTuple

import numpy as np

from airlink.arrays import FloatArray, from_db
from sim_backend.channels.scm.scenarios import (
    CORRELATIONS,
    PATH_SHADOWING_DB,
    PATHS,
    SUBPATH_OFFSETS_DEG,
    SUBPATHS,
    Macrocell,
    Microcell,
)

_MIXING = np.linalg.cholesky(CORRELATIONS)


class Rays(NamedTuple):
    """The rays from the base station to one user.

    All arrays are (rays,). Angles are measured from the line between the two.

    Attributes:
        powers: They sum to one.
        shadowing: The shadowing gain, in standard deviations.
    """

    powers: FloatArray
    delays_s: FloatArray
    departures_deg: FloatArray
    arrivals_deg: FloatArray
    shadowing: float

    def with_direct_ray(self, distance_m: float) -> "Rays":
        """Add the line of sight, whose K factor is 13 - 0.03 d dB."""
        k_factor = from_db(13 - 0.03 * distance_m)
        return Rays(
            np.append(self.powers, k_factor) / (k_factor + 1),
            np.append(self.delays_s, 0),
            np.append(self.departures_deg, 0),
            np.append(self.arrivals_deg, 0),
            self.shadowing,
        )


def draw_large_scale(rng: np.random.Generator) -> FloatArray:
    """Draw the correlated standard normal values of the delay spread, angle spread and shadowing, (3,)."""
    return np.asarray(_MIXING @ rng.standard_normal(3))


def longest_delay_s(scenario: Macrocell | Microcell, large_scale: FloatArray) -> float:
    """Give a delay that at most one path in 400 exceeds."""
    if isinstance(scenario, Microcell):
        return scenario.longest_delay_s
    return 6 * scenario.delay_spread_s.ratio * scenario.delay_spread_s.at(large_scale[0])


def draw_rays(
    rng: np.random.Generator, scenario: Macrocell | Microcell, large_scale: FloatArray | None = None
) -> Rays:
    """Draw six paths of twenty sub-paths each, in the order of their delays.

    Args:
        large_scale: From `draw_large_scale`. By default it is drawn too.
    """
    for_delays, for_angles, shadowing = draw_large_scale(rng) if large_scale is None else large_scale
    if isinstance(scenario, Macrocell):
        delays, powers, departures = _macro_paths(rng, scenario, for_delays, for_angles)
    else:
        delays, powers, departures = _micro_paths(rng, scenario)
    powers = powers * 10 ** (rng.normal(0, PATH_SHADOWING_DB, PATHS) / 10)
    powers /= powers.sum()
    # The weaker a path, the further from the base station's direction it arrives.
    arrivals = rng.normal(0, 104.12 * (1 - np.exp(scenario.arrival_constant * 10 * np.log10(powers))))
    # The sub-paths at the two ends are paired at random.
    arrival_offsets = rng.permuted(np.tile(SUBPATH_OFFSETS_DEG[35], (PATHS, 1)), axis=1)
    return Rays(
        np.repeat(powers / SUBPATHS, SUBPATHS),
        np.repeat(delays, SUBPATHS),
        (departures[:, None] + SUBPATH_OFFSETS_DEG[scenario.path_spread_deg]).ravel(),
        (arrivals[:, None] + arrival_offsets).ravel(),
        float(shadowing),
    )


def _macro_paths(
    rng: np.random.Generator, scenario: Macrocell, for_delays: float, for_angles: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    ratio = scenario.delay_spread_s.ratio
    mean_delay = ratio * scenario.delay_spread_s.at(for_delays)
    delays = np.sort(rng.exponential(mean_delay, PATHS))
    delays -= delays[0]
    departures = rng.normal(
        0, scenario.angle_spread_deg.ratio * scenario.angle_spread_deg.at(for_angles), PATHS
    )
    return delays, np.exp(-delays * (ratio - 1) / mean_delay), departures[np.argsort(np.abs(departures))]


def _micro_paths(rng: np.random.Generator, scenario: Microcell) -> tuple[FloatArray, FloatArray, FloatArray]:
    delays = np.sort(rng.uniform(0, scenario.longest_delay_s, PATHS))
    delays -= delays[0]
    widest = scenario.widest_departure_deg
    return delays, 10 ** (-delays / 1e-6), rng.uniform(-widest, widest, PATHS)
