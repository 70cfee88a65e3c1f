"""The profiles CDL-A to CDL-E: Tables 7.7.1-1 to 7.7.1-5 of TR 38.901, and the ray offsets of Table 7.5-3.

The figures are those on which Sionna 1.2.1 and HermesPy 1.6 agree. `clusters.csv` has the tables' rows.
"""

import functools
from importlib import resources
from typing import NamedTuple

import numpy as np

from airlink.arrays import BoolArray, FloatArray, from_db

# Within a cluster whose rms spread is 1. Each is used with both signs.
RAY_OFFSETS = np.outer(
    (0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551), (1, -1)
).ravel()
_CLUSTER_SPREADS_DEG = {
    "A": (5, 11, 3, 3),
    "B": (10, 22, 3, 7),
    "C": (2, 15, 3, 7),
    "D": (5, 8, 3, 3),
    "E": (5, 11, 3, 7),
}
_CROSS_POLAR_RATIOS_DB = {"A": 10, "B": 8, "C": 7, "D": 11, "E": 8}


class Profile(NamedTuple):
    """One table. Angles come in the order azimuth of departure and of arrival, then zenith of both.

    Attributes:
        is_direct: (rows,). Whether a row is the direct ray, and not a cluster.
        delays: (rows,), in units of the delay spread.
        powers: (rows,). They sum to one.
        angles_deg: (4, rows).
        spreads_deg: (4,). The rms spreads within a cluster.
        cross_polar_ratio: The power that keeps its polarisation, over the power that changes it.
    """

    is_direct: BoolArray
    delays: FloatArray
    powers: FloatArray
    angles_deg: FloatArray
    spreads_deg: FloatArray
    cross_polar_ratio: float


@functools.cache
def load_profile(name: str) -> Profile:
    """Read the table of the profile "A", "B", "C", "D" or "E".

    >>> load_profile("D").powers[:2].round(3)
    array([0.888, 0.042])
    """
    lines = resources.files(__package__).joinpath("clusters.csv").read_text().splitlines()
    rows = [line.split(",")[1:] for line in lines if line.startswith(f"{name},")]
    is_direct, delays, powers_db, *angles_deg = np.array(rows, float).T
    powers = 10 ** (powers_db / 10)
    return Profile(
        is_direct > 0,
        delays,
        powers / powers.sum(),
        np.array(angles_deg),
        np.array(_CLUSTER_SPREADS_DEG[name], float),
        from_db(_CROSS_POLAR_RATIOS_DB[name]),
    )
