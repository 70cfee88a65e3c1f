"""One slot of samples through moving paths, as a receiver with its own clock samples them.

A slot ends in silence, so its delays are exact in one FFT of the whole slot. The channel is applied as it is
at a few instants, and the results are interpolated in between. The drift of the sampling instants goes the
same way.
"""

import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from airlink.arrays import ComplexArray, FloatArray
from airlink.modem.frame import Frame
from sim_backend.waveform.multipath import Multipath

# Leaves room for the ringing that comes before a delayed sample.
_LEAD_SAMPLES = 8
_INTERPOLATION_ERROR = 1e-3


class Propagation:
    def __init__(self, paths: Multipath, frame: Frame, rate_hz: float, clock_error: float) -> None:
        self._paths = paths
        self._length = length = frame.samples
        self._stretch = 1 + clock_error
        self._rate_hz = rate_hz
        self._pilot_instant = (frame.sounding_symbol + 0.5) / frame.symbols
        self._cycles = scipy.fft.fftfreq(length)
        self._nodes = _chebyshev_nodes(math.pi * (paths.doppler + abs(clock_error) * length / 2))
        instants = np.arange(max(math.ceil(length * self._stretch), length) + 1) / length
        delays = self._turns(self._cycles) * np.exp(-2j * np.pi * _LEAD_SAMPLES * self._cycles)
        drifts = np.exp(2j * np.pi * np.outer(self._nodes * length * (1 / self._stretch - 1), self._cycles))
        # Single precision halves the time, and its rounding is 130 dB down.
        self._weights = _lagrange_weights(self._nodes, instants).astype(np.float32)
        self._delays, self._drifts = delays.astype(np.complex64), drifts.astype(np.complex64)

    def downlink(self, slot: int, spectra: NDArray[np.complex64]) -> ComplexArray:
        """From the FFT of each antenna's slot, (antennas, samples), to the receiver's samples of it."""
        first, end = (math.ceil(at * self._length * self._stretch) for at in (slot, slot + 1))
        gains = self._paths.gains(slot, self._nodes - self._pilot_instant).astype(np.complex64)
        delayed = (self._delays[:, None] * spectra).reshape(-1, self._length)
        arrived = gains.reshape(len(gains), -1) @ delayed
        if self._stretch != 1:
            late = (
                2 * math.pi * (first / self._stretch - slot * self._length) * self._cycles.astype(np.float32)
            )
            arrived *= self._drifts * (np.cos(late) + 1j * np.sin(late))
        samples = scipy.fft.ifft(arrived, overwrite_x=True)
        samples = np.concatenate([samples, samples[:, : self._weights.shape[1] - self._length]], axis=1)
        return np.asarray(np.sum(samples * self._weights, axis=0)[: end - first], complex)

    def response(self, slot: int, cycles: FloatArray, instant: float | None = None) -> ComplexArray:
        """(antennas, frequencies), at an `instant` from 0 to 1 in the slot, or else at its pilots."""
        gains = self._paths.gains(slot, np.array([0 if instant is None else instant - self._pilot_instant]))[
            0
        ]
        return np.asarray(gains.T @ self._turns(cycles))

    def _turns(self, cycles: FloatArray) -> ComplexArray:
        turns: ComplexArray = np.exp(-2j * np.pi * np.outer(self._paths.delays_s * self._rate_hz, cycles))
        return turns


def _chebyshev_nodes(radians: float) -> FloatArray:
    """Enough, in (0, 1), for a phase that moves this far from the middle of the slot to either end."""
    count, error = 1, radians
    while error > _INTERPOLATION_ERROR:
        count += 1
        error *= radians / 2 / count
    return np.asarray((1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2)


def _lagrange_weights(nodes: FloatArray, at: FloatArray) -> FloatArray:
    vander = np.polynomial.chebyshev.chebvander
    return np.asarray(
        np.linalg.solve(vander(2 * nodes - 1, len(nodes) - 1).T, vander(2 * at - 1, len(nodes) - 1).T)
    )
