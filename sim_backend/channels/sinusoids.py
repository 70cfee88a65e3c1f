"""The channel of Section V-B: a sum of Doppler-shifted wavefronts (eq. 23)."""

from collections.abc import Sequence

import numpy as np

from airlink.arrays import complex_normal
from sim_backend.channels.wavefronts import Wavefronts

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


def sinusoids(
    rng: np.random.Generator,
    subbands: int,
    antennas: int,
    angles: Sequence[float],
    step: float,
    scatterer_distance: float | None = None,
) -> Wavefronts:
    """`Wavefronts` with Gaussian amplitudes that are independent for each antenna and subband."""
    amplitudes = complex_normal(rng, subbands, antennas, len(angles)) / np.sqrt(len(angles))
    return Wavefronts(np.moveaxis(amplitudes, 2, 0), np.array(angles), step, scatterer_distance)
