"""Where a user stands in a sector of 120 degrees, and where it goes."""

from typing import NamedTuple

import numpy as np

_HALF_WIDTH_DEG = 60


class Placement(NamedTuple):
    """Where a user is, and where it goes. What is None is drawn anew in each drop.

    Attributes:
        bearing_deg: From the array's broadside.
        direction_deg: The heading: 0 is towards the base station.
    """

    distance_m: float | None = None
    bearing_deg: float | None = None
    direction_deg: float | None = None

    def draw(self, rng: np.random.Generator, nearest_m: float, radius_m: float) -> tuple[float, float, float]:
        """Give the distance, the bearing and the direction. A drawn place is uniform over the area."""
        # All is drawn even if it is fixed, so that changing one setting changes nothing else.
        drawn = (
            np.sqrt(rng.uniform(nearest_m**2, radius_m**2)),
            rng.uniform(-_HALF_WIDTH_DEG, _HALF_WIDTH_DEG),
            rng.uniform(0, 360),
        )
        distance_m, bearing_deg, direction_deg = (
            chance if fixed is None else fixed for fixed, chance in zip(self, drawn, strict=True)
        )
        return distance_m, bearing_deg, direction_deg
