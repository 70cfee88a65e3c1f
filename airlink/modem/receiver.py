"""From samples to the frames whose headers can be read."""

import cmath
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.kernel import inner_product, kernel, squared_magnitude
from airlink.messages import Sounding
from airlink.modem.frame import Frame
from airlink.modem.grid import Grid
from airlink.modem.header import Header, decode_header
from airlink.modem.header_pilots import HeaderPilots
from airlink.modem.reference import Reference
from airlink.modem.synchroniser import Capture, Synchroniser

# Rounding is noise too.
_LEAST_NOISE = 1e-12


class Reception(NamedTuple):
    """A received frame whose header was read, in the units of the samples.

    Attributes:
        noise: The power on the empty tones of the preamble, which includes any distortion.
        sounding: The channel that a tone of unit power sees. NaN if the frame had no sounding pilots.
        curvature: How fast it changes from tone to tone.
        start: The sample at which the frame began. Of frames that are paced, by their steady clock.
    """

    header: Header
    capture: Capture
    noise: float
    sounding: Sounding
    curvature: float
    start: float


class Receiver:
    """Finds the frames in a stream, and measures the channel of each.

    Args:
        carrier: The carrier frequency in subcarrier spacings.
        is_paced: The frames are sent back to back, so their soundings can share one `Reference`. Otherwise
            each has a phase of its own, and is timed by the channel's mean delay.
    """

    def __init__(self, frame: Frame, carrier: float, is_paced: bool = True) -> None:
        self._frame = frame
        grid = Grid(frame)
        self._synchroniser = Synchroniser(grid, carrier)
        self._reference = Reference(grid) if is_paced else None
        self._sounded = HeaderPilots(grid, grid.comb_antennas, grid.pilots)
        self._unsounded = HeaderPilots(grid, grid.preamble_antennas, grid.header_pilots)
        self._no_sounding = Sounding.lost(frame.subbands, frame.antennas)
        self._empty = np.flatnonzero(grid.preamble == 0)
        self._header_symbols = np.array(frame.header_symbols)
        self.break_stream = self._synchroniser.break_stream

    def push(self, samples: ComplexArray) -> list[Reception]:
        """Take the next samples of the stream, and return the frames that they complete."""
        if not cmath.isfinite(np.vdot(samples, samples)):
            samples = np.nan_to_num(samples, posinf=0, neginf=0)
        return list(self._read(self._synchroniser.push(samples)))

    def _read(self, captures: Iterator[Capture]) -> Iterator[Reception]:
        frame = self._frame
        for capture in captures:
            noise = _noise_in(capture.tones[0], self._empty)
            symbol, pilots = capture.tones[frame.sounding_symbol], self._sounded
            # The header would tell which pilots these are, but it cannot be read without them.
            if frame.pilot_period > 1 and self._unsounded.match(symbol) > pilots.match(symbol):
                pilots = self._unsounded
            estimator, curvature = pilots.estimator, pilots.estimator.curvature
            response = estimator.estimate(pilots.by_antenna(symbol), noise)
            symbols, sinrs = _equalise_header(
                capture.tones, self._header_symbols, response.gains, pilots.antennas, noise
            )
            if header := decode_header(symbols, sinrs, frame):
                rotations = self._reference.rotations(capture, header.number) if self._reference else None
                sounding = (
                    response.sounding(frame, rotations) if pilots is self._sounded else self._no_sounding
                )
                start = capture.start + (self._reference.arrival - capture.arrival if self._reference else 0)
                yield Reception(header, capture, noise, sounding, estimator.curvature, start)
            else:
                # A broken frame must not make the filters too smooth for those that follow.
                estimator.curvature = max(estimator.curvature, curvature)


@kernel
def _noise_in(preamble: ComplexArray, empty: IntArray) -> float:
    energy = _LEAST_NOISE * inner_product(preamble, preamble).real
    for tone in empty:
        energy += squared_magnitude(preamble[tone])
    return energy / len(empty)


@kernel
def _equalise_header(
    tones: ComplexArray, header_symbols: IntArray, gains: ComplexArray, antennas: IntArray, noise: float
) -> tuple[ComplexArray, FloatArray]:
    """Its symbols and their SINRs. Each tone comes from its one of the `antennas`."""
    width = len(antennas)
    symbols, sinrs = (
        np.empty(len(header_symbols) * width, np.complex128),
        np.empty(len(header_symbols) * width),
    )
    for tone in range(width):
        gain = gains[antennas[tone], tone]
        power = squared_magnitude(gain) + 1e-300
        for row, symbol in enumerate(header_symbols):
            symbols[row * width + tone] = tones[symbol, tone] * gain.conjugate() * (1 / power)
            sinrs[row * width + tone] = power / noise
    return symbols, sinrs
