"""A block of samples through moving paths, as a receiver with its own clock samples them.

The delays are exact in one FFT of the block, as long as it ends in silence or its ends are cut off. The
channel is applied as it is at a few instants, and the results are interpolated in between. So is the drift of
the sampling.
"""

import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from airlink.arrays import ComplexArray, FloatArray
from airlink.interpolation import lagrange_weights
from sim_backend.waveform.multipath import Multipath

# Leaves room for the ringing that comes before a delayed sample.
_LEAD_SAMPLES = 8
_INTERPOLATION_ERROR = 1e-3


class Propagation:
    """Applies y(t) = sum_p gain_p(t) . x(t - delay_p) to blocks of `length` samples, or so many `slots`."""

    def __init__(
        self, paths: Multipath, length: int, slots: float, rate_hz: float, clock_error: float
    ) -> None:
        self.paths = paths
        self._length = length
        self._rate_hz = rate_hz
        stretch, cycles = 1 + clock_error, scipy.fft.fftfreq(length)
        nodes = _chebyshev_nodes(math.pi * (paths.doppler * slots + abs(clock_error) * length / 2))
        instants = np.arange(max(math.ceil(length * stretch), length) + 1) / length
        delays = self.phasors(cycles) * np.exp(-2j * np.pi * _LEAD_SAMPLES * cycles)
        drifts = np.exp(2j * np.pi * np.outer(nodes * length * (1 / stretch - 1), cycles))
        self._node_slots = nodes * slots
        # Single precision halves the time, and its rounding is 130 dB down.
        self._weights = lagrange_weights(2 * nodes - 1, 2 * instants - 1).astype(np.float32)
        self._radians = (2 * np.pi * cycles).astype(np.float32)
        self._delays, self._drifts = delays.astype(np.complex64), drifts.astype(np.complex64)
        self._is_drifting = bool(clock_error)

    def carry(
        self, spectra: NDArray[np.complex64], start: float, late: float, antennas: int | slice = slice(None)
    ) -> ComplexArray:
        """Turn the FFT of each antenna's block, (antennas, length), into a few more received samples.

        Args:
            start: The block's time in slots.
            late: The fraction of a sample after that at which the receiver first samples.
            antennas: Those that send. Given a number, the UE's one block is carried up to that antenna.
        """
        gains = self.paths.gains(start + self._node_slots).astype(np.complex64)[:, :, antennas]
        arrived = gains.reshape(len(gains), -1) @ (self._delays[:, None] * spectra).reshape(-1, self._length)
        if late or self._is_drifting:
            arrived *= self._drifts * (
                np.cos(float(late) * self._radians) + 1j * np.sin(float(late) * self._radians)
            )
        samples = scipy.fft.ifft(arrived, overwrite_x=True)
        samples = np.concatenate([samples, samples[:, : self._weights.shape[1] - self._length]], axis=1)
        return np.asarray(np.sum(samples * self._weights, axis=0), complex)

    def response(self, at: float, cycles: FloatArray) -> ComplexArray:
        """Give the response, (antennas, frequencies), at a time in slots and at so many cycles a sample."""
        return np.asarray(self.paths.gains(np.array([at]))[0].T @ self.phasors(cycles))

    def phasors(self, cycles: FloatArray) -> ComplexArray:
        """What each path's delay multiplies each frequency by, (paths, frequencies)."""
        phasors: ComplexArray = np.exp(-2j * np.pi * np.outer(self.paths.delays_s * self._rate_hz, cycles))
        return phasors


def _chebyshev_nodes(radians: float) -> FloatArray:
    """Enough, in (0, 1), for a phase that moves this far from the middle of the slot to either end."""
    count, error = 1, radians
    while error > _INTERPOLATION_ERROR:
        count += 1
        error *= radians / 2 / count
    return np.asarray((1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)) / 2)
