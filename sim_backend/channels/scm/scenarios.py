"""The parameters of TR 25.996 Tables 5.1 and 5.2.

The figures are those of the MATLAB implementation by Salo, Del Galdo, Salmi, Kyosti, Milojevic, Laselva
and Schneider (v1.2, 2005), which follows version 6.1.0 of the report.
"""

from typing import NamedTuple

import numpy as np

PATHS, SUBPATHS = 6, 20
PATH_SHADOWING_DB = 3.0

# Between the logarithms of the delay spread and the angle spread, and the shadowing.
CORRELATIONS = np.array([[1.0, 0.5, -0.6], [0.5, 1.0, -0.6], [-0.6, -0.6, 1.0]])

# The sub-paths' offsets in degrees, by the path's rms spread. Each is used with both signs. The first at
# 35 degrees is 1.5679 in that implementation, but 1.5649 in Cho, Kim, Yang and Kang (2010) and by scaling.
_OFFSETS_DEG = {
    2: (0.0894, 0.2826, 0.4984, 0.7431, 1.0257, 1.3594, 1.7688, 2.2961, 3.0389, 4.3101),
    5: (0.2236, 0.7064, 1.2461, 1.8578, 2.5642, 3.3986, 4.4220, 5.7403, 7.5974, 10.7753),
    35: (1.5649, 4.9447, 8.7224, 13.0045, 17.9492, 23.7899, 30.9538, 40.1824, 53.1816, 75.4274),
}
SUBPATH_OFFSETS_DEG = {spread: np.outer(offsets, [1, -1]).ravel() for spread, offsets in _OFFSETS_DEG.items()}


class Propagation(NamedTuple):
    """Path loss at 2 GHz, and the standard deviation of the shadowing."""

    loss_at_1_m_db: float
    loss_per_decade_db: float
    shadowing_db: float

    def loss_db(self, distance_m: float) -> float:
        """Give the path loss at a distance: the loss at 1 m, plus so much for each decade."""
        return self.loss_at_1_m_db + self.loss_per_decade_db * float(np.log10(distance_m))


class Spread(NamedTuple):
    """An rms spread, 10^(mu + epsilon x). The paths scatter `ratio` times as widely as their power."""

    mu: float
    epsilon: float
    ratio: float

    def at(self, x: float) -> float:
        """Give the spread for a standard normal draw x."""
        return float(10 ** (self.mu + self.epsilon * x))


class Macrocell(NamedTuple):
    """A scenario whose base station is above the rooftops, with log-normal spreads of delay and angle."""

    delay_spread_s: Spread
    angle_spread_deg: Spread
    propagation: Propagation
    path_spread_deg: int = 2
    arrival_constant: float = 0.2175


class Microcell(NamedTuple):
    """A scenario whose base station is at rooftop height, with uniform delays and angles."""

    longest_delay_s: float = 1.2e-6
    widest_departure_deg: float = 40.0
    propagation: Propagation = Propagation(34.53, 38, 10)
    line_of_sight: Propagation = Propagation(30.18, 26, 4)
    path_spread_deg: int = 5
    arrival_constant: float = 0.265


_URBAN_DELAYS, _URBAN_LOSS = Spread(-6.18, 0.18, 1.7), Propagation(34.5, 35, 8)
SCENARIOS: dict[str, Macrocell | Microcell] = {
    "suburban-macro": Macrocell(Spread(-6.80, 0.288, 1.4), Spread(0.69, 0.13, 1.2), Propagation(31.5, 35, 8)),
    "urban-macro-8": Macrocell(_URBAN_DELAYS, Spread(0.810, 0.34, 1.3), _URBAN_LOSS),
    "urban-macro-15": Macrocell(_URBAN_DELAYS, Spread(1.18, 0.210, 1.3), _URBAN_LOSS),
    "urban-micro": Microcell(),
}
