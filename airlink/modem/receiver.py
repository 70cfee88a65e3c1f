"""From samples to the frames whose headers can be read."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray
from airlink.messages import Sounding
from airlink.modem.frame import Frame
from airlink.modem.grid import Grid
from airlink.modem.header import Header, decode_header
from airlink.modem.reference import Reference
from airlink.modem.sounding import CombEstimator
from airlink.modem.synchroniser import Capture, Synchroniser

# Rounding is noise too.
_LEAST_NOISE = 1e-12


class Reception(NamedTuple):
    """One frame, in the units of the samples.

    Attributes:
        noise: The power on the empty tones of the preamble, which includes any distortion.
        sounding: The channel that a tone of unit power sees.
        curvature: How fast it changes from tone to tone.
    """

    header: Header
    capture: Capture
    noise: float
    sounding: Sounding
    curvature: float


class Receiver:
    """Finds the frames in a stream, and measures the channel of each.

    Args:
        carrier: The carrier frequency in subcarrier spacings.
        is_paced: The frames are sent back to back, so their soundings can share one `Reference`. Otherwise
            each has a phase of its own, and is timed by the channel's mean delay.
    """

    def __init__(self, frame: Frame, carrier: float, is_paced: bool = True) -> None:
        self._frame = frame
        self._grid = Grid(frame)
        self._synchroniser = Synchroniser(self._grid, carrier)
        self._reference = Reference(self._grid) if is_paced else None
        self._combs = [
            np.flatnonzero(self._grid.comb_antennas == antenna) for antenna in range(frame.antennas)
        ]
        self._estimator = CombEstimator(self._grid, self._combs, frame.antennas)
        self._empty = self._grid.preamble == 0
        self.break_stream = self._synchroniser.break_stream

    def push(self, samples: ComplexArray) -> list[Reception]:
        """Take the next samples of the stream, and return the frames that they complete."""
        if not np.isfinite(np.vdot(samples, samples)):
            samples = np.nan_to_num(samples, posinf=0, neginf=0)
        return list(self._read(self._synchroniser.push(samples)))

    def _read(self, captures: Iterator[Capture]) -> Iterator[Reception]:
        frame, grid = self._frame, self._grid
        for capture in captures:
            preamble, empty = capture.tones[0], capture.tones[0, self._empty]
            noise = float(np.vdot(empty, empty).real + _LEAST_NOISE * np.vdot(preamble, preamble).real) / len(
                empty
            )
            pilots = capture.tones[frame.sounding_symbol] * grid.pilots.conj()
            response = self._estimator.estimate([pilots[comb] for comb in self._combs], noise)
            own = response.gains[np.arange(frame.tones), grid.comb_antennas] + 1e-150
            symbols = capture.tones[list(frame.header_symbols)] / own
            sinrs = np.tile(np.abs(own) ** 2 / noise, len(symbols))
            if header := decode_header(symbols.ravel(), sinrs, frame):
                rotations = self._reference.rotations(capture, header.number) if self._reference else None
                sounding = response.sounding(frame, rotations)
                yield Reception(header, capture, noise, sounding, self._estimator.curvature)
