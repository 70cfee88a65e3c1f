"""From a stream of samples, cut anywhere, to the tones of each frame in it."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from airlink.kernel import kernel, squared_magnitude
from airlink.modem.grid import Grid
from airlink.modem.preamble import Detection, PreambleFinder

# The least gains of the trackers, which are plain means until they get there.
_FREQUENCY_GAIN, _TIMING_GAIN, _DC_GAIN = 0.1, 0.05, 0.02
# In subcarriers.
SAME_OSCILLATOR = 0.25
_PREFIX_ALIKE = 0.3


class Capture(NamedTuple):
    """One synchronised frame, as tones.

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
    """Tracks the timing and frequency of a stream's frames, and searches only when one is not where due.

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
        self.break_stream()

    def break_stream(self, position: int = 0) -> None:
        """Note that the next samples begin at this count. What is known of the oscillator is kept."""
        self._samples = np.zeros(self._finder.reach, complex)
        self._search_from = self._finder.reach - self._frame.symbol_samples
        self._forgotten = position - self._finder.reach
        self._expected: float | None = None
        self._detected: Detection | None = None

    def push(self, samples: ComplexArray) -> Iterator[Capture]:
        """Take the next samples of the stream, and yield each frame that they complete."""
        self._samples = np.concatenate([self._samples, samples])
        while (
            self._detect()
            and self._detected
            and round(self._detected.start) + self._length() <= len(self._samples)
        ):
            yield self._capture(self._detected)
        spent = max(
            0,
            min(self._search_from, int(self._detected.start) if self._detected else self._search_from)
            - self._finder.reach,
        )
        self._samples, self._search_from = self._samples[spent:], self._search_from - spent
        self._forgotten += spent
        if self._expected is not None:
            self._expected -= spent
        if self._detected:
            self._detected = self._detected._replace(start=self._detected.start - spent)

    def _length(self) -> int:
        return self._frame.sent_symbols * self._frame.symbol_samples

    def _detect(self) -> bool:
        if self._detected is None and self._expected is not None:
            if self._expected + self._finder.reach > len(self._samples):
                return False
            found = self._finder.measure(self._samples, Detection(self._expected, self._frequency))
            if found and abs(found.start - self._expected) < self._frame.prefix_samples / 8:
                self._detected = self._smoothed(found, self._expected)
                self._timing_error = found.start - self._detected.start
            self._expected = None
        if self._detected is None:
            self._detected, self._search_from = self._finder.search(self._samples, self._search_from)
            self._timing_error = 0.0
            if self._detected and abs(self._detected.frequency - self._frequency) > SAME_OSCILLATOR:
                self._frames, self._extra_drift = 0, 0.0
            if self._detected and not self._frames:
                self._frequency = self._detected.frequency
        return self._detected is not None

    def _smoothed(self, found: Detection, expected: float) -> Detection:
        """An alpha-beta filter, whose gains start as those of a straight line through all frames so far."""
        count, innovation = self._frames + 1, found.start - expected
        self._extra_drift += (
            max(6 / (count * (count + 1) + 40), _TIMING_GAIN**2 / 2) * innovation / self._frame.samples
        )
        return found._replace(
            start=expected + max(2 * (2 * count - 1) / (count * (count + 1)), _TIMING_GAIN) * innovation
        )

    def _follow_frequency(self, symbols: ComplexArray) -> None:
        """Each prefix comes again one symbol later, rotated by the offset, unless the frame lost samples."""
        overlap, energy = _prefix_overlap(symbols, self._dc, self._frame.prefix_samples)
        rotation = overlap * cmath.exp(-2j * math.pi * self._frequency)
        if abs(rotation) > _PREFIX_ALIKE * energy:
            self._frequency += max(1 / self._frames, _FREQUENCY_GAIN) * cmath.phase(rotation) / (2 * math.pi)

    def _capture(self, detection: Detection) -> Capture:
        frame, size = self._frame, self._frame.subcarriers
        begin = max(round(detection.start), 0)
        symbols = self._samples[begin : begin + self._length()].reshape(frame.sent_symbols, -1)
        self._frames += 1
        self._dc += max(1 / self._frames, _DC_GAIN) * (_mean(symbols) - self._dc)
        self._follow_frequency(symbols)
        drift = self._extra_drift - self._frequency / self._carrier

        # Each window opens inside the prefix, to leave room for paths that come before the mean.
        early = frame.prefix_samples * 3 // 8
        opens = frame.prefix_samples - early
        radians = -2 * math.pi * self._frequency / size
        bins = np.fft.fft(_windows(symbols, self._dc, opens, size, radians))
        to_sounding = frame.sounding_symbol * frame.symbol_samples * (1 + drift)
        arrival = detection.start + to_sounding + opens + size / 2
        slope = 2 * math.pi / size
        first = radians * (begin + opens - arrival), slope * (detection.start - begin + early)
        step = radians * frame.symbol_samples, slope * drift * frame.symbol_samples
        tones = _rotated_tones(bins, self._grid.positions, first, step)

        self._expected, self._detected = detection.start + frame.samples * (1 + drift), None
        # Lost samples bring the next frame forward.
        self._search_from = begin + 2 * frame.symbol_samples
        start, arrival = self._forgotten + detection.start, self._forgotten + arrival
        return Capture(tones, self._frequency, drift, start, arrival, timing_error=self._timing_error)


@kernel
def _mean(symbols: ComplexArray) -> complex:
    return complex(symbols.sum() / symbols.size)


@kernel
def _prefix_overlap(symbols: ComplexArray, dc: complex, prefix: int) -> tuple[complex, float]:
    """The inner product of the prefixes of (symbols, samples) with their repeats, and the repeats' energy."""
    overlap, energy, size = 0j, 0.0, symbols.shape[1] - prefix
    for symbol in range(len(symbols)):
        # The early part of a prefix holds echoes of the symbol before.
        for index in range(prefix // 4, prefix * 7 // 8):
            repeat = symbols[symbol, index + size] - dc
            overlap += (symbols[symbol, index] - dc).conjugate() * repeat
            energy += squared_magnitude(repeat)
    return overlap, energy


@kernel
def _windows(symbols: ComplexArray, dc: complex, opens: int, size: int, radians: float) -> ComplexArray:
    """`size` samples of each symbol, less the DC offset and rotated by so many radians a sample."""
    windows = np.empty((len(symbols), size), np.complex128)
    rotation, step = 1 + 0j, cmath.exp(1j * radians)
    for index in range(size):
        for symbol in range(len(symbols)):
            windows[symbol, index] = (symbols[symbol, opens + index] - dc) * rotation
        rotation *= step
    return windows


@kernel
def _rotated_tones(
    bins: ComplexArray, positions: IntArray, first: tuple[float, float], step: tuple[float, float]
) -> ComplexArray:
    """The tones of a unitary FFT times exp(j (a + b position)), where (a, b) = first + symbol * step."""
    tones = np.empty((len(bins), len(positions)), np.complex128)
    for tone, position in enumerate(positions):
        rotation = cmath.rect(bins.shape[1] ** -0.5, first[0] + first[1] * position)
        onwards = cmath.rect(1.0, step[0] + step[1] * position)
        for symbol in range(len(bins)):
            tones[symbol, tone] = bins[symbol, position] * rotation
            rotation *= onwards
    return tones
