"""Finding the preamble in samples, and measuring its delay and frequency. Frequencies are in subcarriers."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from airlink.kernel import kernel, squared_magnitude
from airlink.modem.grid import Grid

# How alike the two halves, and the tones and their known values, must be. Noise alone gives about 0.14.
_HALVES_ALIKE, _TONES_ALIKE = 0.4, 0.5


class Detection(NamedTuple):
    """A preamble that was found.

    Attributes:
        start: The sample, with its fraction, at which the frame begins along the channel's mean delay.
        frequency: The offset of the carrier, in subcarriers.
    """

    start: float
    frequency: float


class PreambleFinder:
    """Detects the preamble by its two equal halves, and confirms it by its known tones."""

    def __init__(self, grid: Grid) -> None:
        self._size, self._prefix = grid.frame.subcarriers, grid.frame.prefix_samples
        used = np.flatnonzero(grid.preamble)
        positions, antennas, values = grid.positions[used], grid.preamble_antennas[used], grid.preamble[used]
        # Neighbours from one antenna have about the same channel, which their product cancels.
        pairs = (np.diff(positions) == 2) & (np.diff(antennas) == 0)
        self._lower, self._products = positions[:-1][pairs], (values[1:] * values[:-1].conj())[pairs] / 2
        self.reach = 3 * grid.frame.symbol_samples

    def search(self, samples: ComplexArray, first: int) -> tuple[Detection | None, int]:
        """Find the next preamble from sample `first` on, and the sample to go on searching from.

        It reads up to one `reach` before and after that, and no choice depends on where the samples end.
        """
        size = self._size
        while True:
            first, peak, overlap = _equal_halves(samples, first, len(samples) - self.reach, size // 2)
            if peak < 0:
                return None, first
            first = peak + size // 4
            rough = Detection(peak - self._prefix / 2, cmath.phase(overlap) / math.pi)
            found = self.measure(samples, rough, wide=True)
            # The halves may have peaked well off the true start, so look again from the better one.
            if found and (found := self.measure(samples, found)):
                return found, first

    def measure(self, samples: ComplexArray, guess: Detection, wide: bool = False) -> Detection | None:
        """Refine a guess of the preamble's start and frequency, or return None if it is not near there.

        With `wide`, also try the frequencies that are an even number of subcarriers away.
        """
        size, begin = self._size, round(guess.start) + self._prefix // 2
        if begin < 0:
            return None
        bins = np.fft.fft(_mixed_down(samples[begin : begin + size], guess.frequency))
        shift, overlap, energy = _best_match(bins, self._lower, self._products, size // 4 if wide else 0)
        if not abs(overlap) > _TONES_ALIKE * energy:
            return None
        delay = -cmath.phase(overlap) * size / (4 * math.pi)
        return Detection(begin + delay - self._prefix, guess.frequency + shift)


@kernel
def _mixed_down(window: ComplexArray, frequency: float) -> ComplexArray:
    """One symbol, less its mean and this frequency."""
    mixed, mean = np.empty_like(window), window.sum() / len(window)
    rotation, step = 1 + 0j, cmath.exp(-2j * math.pi * frequency / len(window))
    for index in range(len(window)):
        mixed[index] = (window[index] - mean) * rotation
        rotation *= step
    return mixed


@kernel
def _best_match(
    bins: ComplexArray, lower: IntArray, products: ComplexArray, widest: int
) -> tuple[int, complex, float]:
    """The even shift at which neighbouring bins best match the `products`, that overlap, and its energy."""
    best = (0, 0j, 0.0)
    for shift in range(-widest, widest + 1, 2):
        overlap, energy = 0j, 0.0
        for pair, position in enumerate(lower):
            low, high = bins[(position + shift) % len(bins)], bins[(position + shift + 2) % len(bins)]
            overlap += (low * products[pair]).conjugate() * high
            energy += (squared_magnitude(low) + squared_magnitude(high)) / 2
        if abs(overlap) > abs(best[1]):
            best = (shift, overlap, energy)
    return best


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
