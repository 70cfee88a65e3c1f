"""The pilots that a header is equalised by, as a receiver sees them."""

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from airlink.kernel import kernel
from airlink.modem.grid import Grid
from airlink.modem.sounding import CombEstimator


class HeaderPilots:
    """One kind of pilots in the middle of the header: the sounding pilots, or those that take their place.

    Args:
        antennas: (tones,). Which antenna sends each tone. The tones of an antenna are evenly spaced.
        sent: (tones,). The values on them.
    """

    def __init__(self, grid: Grid, antennas: IntArray, sent: ComplexArray) -> None:
        self.antennas = antennas
        combs = [np.flatnonzero(antennas == antenna) for antenna in range(antennas.max() + 1)]
        self.estimator = CombEstimator(grid, combs, int(combs[0][1] - combs[0][0]))
        self._sent = sent
        self._shape = (len(combs), max(map(len, combs)))

    def by_antenna(self, symbol: ComplexArray) -> ComplexArray:
        """Divide a symbol, (tones,), by what was sent, and sort it into (antennas, most tones of one)."""
        return _by_antenna(symbol, self._sent, self.antennas, self._shape)

    def match(self, symbol: ComplexArray) -> float:
        """Measure how well a symbol fits these pilots: by how alike they make neighbouring tones' gains."""
        gains = self.by_antenna(symbol)
        return abs(complex(np.vdot(gains[:, :-1], gains[:, 1:])))


@kernel
def _by_antenna(
    symbol: ComplexArray, sent: ComplexArray, antennas: IntArray, shape: tuple[int, int]
) -> ComplexArray:
    pilots, counts = np.zeros(shape, np.complex128), np.zeros(shape[0], np.int64)
    for tone, antenna in enumerate(antennas):
        pilots[antenna, counts[antenna]] = symbol[tone] * sent[tone].conjugate()
        counts[antenna] += 1
    return pilots
