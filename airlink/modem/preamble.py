"""Finding the preamble in samples, and measuring its delay and frequency. Frequencies are in subcarriers."""

import cmath
import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from airlink.arrays import ComplexArray
from airlink.kernel import kernel, squared_magnitude
from airlink.modem.grid import Grid

# How alike the two halves, and the tones and their known values, must be. Noise alone gives about 0.14.
_HALVES_ALIKE, _TONES_ALIKE = 0.4, 0.5


class Sighting(NamedTuple):
    """`start` is the sample, with its fraction, at which the frame begins along the channel's mean delay."""

    start: float
    frequency: float


class PreambleFinder:
    def __init__(self, grid: Grid) -> None:
        self._size, self._prefix = grid.frame.subcarriers, grid.frame.prefix_samples
        used = np.flatnonzero(grid.preamble)
        positions, antennas, values = grid.positions[used], grid.preamble_antennas[used], grid.preamble[used]
        # Neighbours from one antenna have about the same channel, which their product cancels.
        pairs = (np.diff(positions) == 2) & (np.diff(antennas) == 0)
        self._lower, self._products = positions[:-1][pairs], (values[1:] * values[:-1].conj())[pairs] / 2
        self._wide_shifts = np.arange(-self._size // 4, self._size // 4 + 1, 2)
        self.reach = 3 * grid.frame.symbol_samples

    def search(self, samples: ComplexArray, first: int) -> tuple[Sighting | None, int]:
        """Look from sample `first` on. Also return where to go on from; that may be with more samples.

        It reads up to one `reach` before and after that, and no choice depends on where the samples end.
        """
        size = self._size
        while True:
            first, peak, overlap = _equal_halves(samples, first, len(samples) - self.reach, size // 2)
            if peak < 0:
                return None, first
            first = peak + size // 4
            rough = Sighting(peak - self._prefix / 2, cmath.phase(overlap) / math.pi)
            found = self.measure(samples, rough, wide=True)
            # The halves may have peaked well off the true start, so look again from the better one.
            if found and (found := self.measure(samples, found)):
                return found, first

    def measure(self, samples: ComplexArray, guess: Sighting, wide: bool = False) -> Sighting | None:
        """None if the preamble is not near there. `wide` also tries frequencies an even number away."""
        size, begin = self._size, round(guess.start) + self._prefix // 2
        if begin < 0:
            return None
        window = samples[begin : begin + size]
        bins = scipy.fft.fft(
            (window - window.sum() / size) * np.exp(-2j * np.pi * guess.frequency / size * np.arange(size))
        )
        shifts = self._wide_shifts if wide else np.zeros(1, int)
        lower, upper = (bins.take(self._lower + shifts[:, None] + step, mode="wrap") for step in (0, 2))
        overlaps = np.vecdot(lower * self._products, upper)
        best = int(np.abs(overlaps).argmax())
        energy = (np.vdot(lower[best], lower[best]) + np.vdot(upper[best], upper[best])).real / 2
        if not abs(overlaps[best]) > _TONES_ALIKE * energy:
            return None
        delay = -cmath.phase(overlaps[best]) * size / (4 * math.pi)
        return Sighting(begin + delay - self._prefix, guess.frequency + int(shifts[best]))


@kernel
def _equal_halves(samples: ComplexArray, first: int, end: int, half: int) -> tuple[int, int, complex]:
    """Schmidl and Cox's detector, less the means so that a DC offset does not set it off.

    Returns the first sample before `end` at which it fires, its peak after that or -1, and the overlap there.
    """
    fired, peak, best, best_overlap = -1, -1, 0.0, 0j
    energy, overlap, early, late = 0.0, 0j, 0j, 0j
    at = first
    while at < (end if fired < 0 else fired + half):
        # Summing afresh now and then keeps the rounding of a loud frame out of the silence after it.
        afresh = (at - first) % half == 0
        if afresh:
            energy, overlap, early, late = 0.0, 0j, 0j, 0j
        for index in range(at if afresh else at + half - 1, at + half):
            one, two = samples[index], samples[index + half]
            energy += squared_magnitude(one) + squared_magnitude(two)
            overlap, early, late = overlap + one.conjugate() * two, early + one, late + two
        centred = overlap - early.conjugate() * late / half
        spread = (energy - (squared_magnitude(early) + squared_magnitude(late)) / half) / 2
        likeness = math.sqrt(squared_magnitude(centred)) / spread if spread > 1e-9 * energy else 0.0
        if likeness > max(best, _HALVES_ALIKE):
            fired, peak, best, best_overlap = at if fired < 0 else fired, at, likeness, centred
        one, two = samples[at], samples[at + half]
        energy -= squared_magnitude(one) + squared_magnitude(two)
        overlap, early, late = overlap - one.conjugate() * two, early - one, late - two
        at += 1
    return (max(first, end) if fired < 0 else fired), peak, best_overlap
