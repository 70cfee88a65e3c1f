"""From a stream of samples, cut anywhere, to the tones of each frame in it."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray
from airlink.modem.grid import Grid
from airlink.modem.preamble import PreambleFinder, Sighting

# The least gains of the trackers, which are plain means until they get there.
_FREQUENCY_GAIN, _TIMING_GAIN, _DC_GAIN = 0.1, 0.05, 0.02
# In subcarriers.
SAME_OSCILLATOR = 0.25
_PREFIX_ALIKE = 0.3


class Capture(NamedTuple):
    """
    Attributes:
        tones: (sent symbols, tones), with the offsets of frequency and timing taken out. The frequency's
            correction has phase zero at the `arrival`.
        frequency: The offset of the carrier, in subcarriers.
        drift: By how much the receiver's sample clock is the faster, as a share.
        start: The sample of the stream at which the frame began.
        arrival: That in the middle of its sounding symbol.
        timing_error: By how many samples this frame's own preamble was later than `start`, which is smoothed.
    """

    tones: ComplexArray
    frequency: float
    drift: float
    start: float
    arrival: float
    timing_error: float


class Synchroniser:
    """Expects each frame one slot after the last, and searches only if it is not there.

    Args:
        carrier: In subcarriers. One oscillator usually drives carrier and clock, which gives a first drift.
    """

    def __init__(self, grid: Grid, carrier: float) -> None:
        self._grid, self._frame = grid, grid.frame
        self._carrier = carrier
        self._finder = PreambleFinder(grid)
        self._frames = 0
        self._frequency = self._extra_drift = self._timing_error = 0.0
        self._dc = 0j
        frame = grid.frame
        self._symbol_starts = frame.symbol_samples * np.arange(frame.sent_symbols)
        # The early part of a prefix holds echoes of the symbol before.
        self._in_prefix = (
            self._symbol_starts[:, None] + np.arange(frame.prefix_samples // 4, frame.prefix_samples * 7 // 8)
        ).ravel()
        self.break_stream()

    def break_stream(self) -> None:
        """The next samples do not follow on from the last. What is known of the oscillator is kept."""
        self._samples = np.zeros(self._finder.reach, complex)
        self._search_from = self._finder.reach - self._frame.symbol_samples
        self._forgotten = -self._finder.reach
        self._expected: float | None = None
        self._sighted: Sighting | None = None

    def push(self, samples: ComplexArray) -> Iterator[Capture]:
        self._samples = np.concatenate([self._samples, samples])
        while (
            self._sight()
            and self._sighted
            and round(self._sighted.start) + self._length() <= len(self._samples)
        ):
            yield self._capture(self._sighted)
        spent = max(
            0,
            min(self._search_from, int(self._sighted.start) if self._sighted else self._search_from)
            - self._finder.reach,
        )
        self._samples, self._search_from = self._samples[spent:], self._search_from - spent
        self._forgotten += spent
        if self._expected is not None:
            self._expected -= spent
        if self._sighted:
            self._sighted = self._sighted._replace(start=self._sighted.start - spent)

    def _length(self) -> int:
        return self._frame.sent_symbols * self._frame.symbol_samples

    def _sight(self) -> bool:
        if self._sighted is None and self._expected is not None:
            if self._expected + self._finder.reach > len(self._samples):
                return False
            found = self._finder.measure(self._samples, Sighting(self._expected, self._frequency))
            if found and abs(found.start - self._expected) < self._frame.prefix_samples / 8:
                self._sighted = self._smoothed(found, self._expected)
                self._timing_error = found.start - self._sighted.start
            self._expected = None
        if self._sighted is None:
            self._sighted, self._search_from = self._finder.search(self._samples, self._search_from)
            self._timing_error = 0.0
            if self._sighted and abs(self._sighted.frequency - self._frequency) > SAME_OSCILLATOR:
                self._frames, self._extra_drift = 0, 0.0
            if self._sighted and not self._frames:
                self._frequency = self._sighted.frequency
        return self._sighted is not None

    def _smoothed(self, found: Sighting, expected: float) -> Sighting:
        """An alpha-beta filter, whose gains start as those of a straight line through all frames so far."""
        count, surprise = self._frames + 1, found.start - expected
        self._extra_drift += (
            max(6 / (count * (count + 1) + 40), _TIMING_GAIN**2 / 2) * surprise / self._frame.samples
        )
        return found._replace(
            start=expected + max(2 * (2 * count - 1) / (count * (count + 1)), _TIMING_GAIN) * surprise
        )

    def _follow_frequency(self, samples: ComplexArray) -> None:
        """Each prefix comes again one symbol later, turned by the offset, unless the frame lost samples."""
        prefixes, repeats = samples[self._in_prefix], samples[self._in_prefix + self._frame.subcarriers]
        turn = np.vdot(prefixes, repeats) * cmath.exp(-2j * math.pi * self._frequency)
        if abs(turn) > _PREFIX_ALIKE * np.vdot(repeats, repeats).real:
            self._frequency += max(1 / self._frames, _FREQUENCY_GAIN) * cmath.phase(turn) / (2 * math.pi)

    def _capture(self, sighting: Sighting) -> Capture:
        frame, size = self._frame, self._frame.subcarriers
        begin = max(round(sighting.start), 0)
        samples = self._samples[begin : begin + self._length()]
        self._frames += 1
        self._dc += max(1 / self._frames, _DC_GAIN) * (samples.sum() / len(samples) - self._dc)
        samples = samples - self._dc
        self._follow_frequency(samples)
        drift = self._extra_drift - self._frequency / self._carrier

        # Each window opens inside the prefix, to leave room for paths that come before the mean.
        early = frame.prefix_samples * 3 // 8
        opens = frame.prefix_samples - early
        radians = -2 * math.pi * self._frequency / size
        windows = samples.reshape(frame.sent_symbols, -1)[:, opens : opens + size] * np.exp(
            1j * radians * np.arange(size)
        )
        tones = self._grid.to_tones(windows)
        slope = 2j * math.pi / size * self._grid.positions
        corrections = np.empty_like(tones)
        to_sounding = frame.sounding_symbol * frame.symbol_samples * (1 + drift)
        arrival = sighting.start + to_sounding + opens + size / 2
        corrections[0] = np.exp(
            slope * (sighting.start - begin + early) + 1j * radians * (begin + opens - arrival)
        )
        corrections[1:] = np.exp((slope * drift + 1j * radians) * frame.symbol_samples)
        tones *= np.cumprod(corrections, axis=0)

        self._expected, self._sighted = sighting.start + frame.samples * (1 + drift), None
        # Lost samples bring the next frame forward.
        self._search_from = begin + 2 * frame.symbol_samples
        start, arrival = self._forgotten + sighting.start, self._forgotten + arrival
        return Capture(tones, self._frequency, drift, start, arrival, self._timing_error)
