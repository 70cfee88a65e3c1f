"""A measured Doppler spectrum, and the Wiener interpolation between pilots that follows from it."""

import numpy as np
import scipy.fft

from airlink.arrays import ComplexArray, FloatArray, IntArray

_RIDGE = 1e-7


class DopplerSpectrum:
    """The periodogram S(f) of evenly spaced estimates. Time is counted in their spacing.

    Estimates know a frequency only modulo one cycle. Without an oscillator's offset it lies within half a
    cycle of zero. With one, the spectrum is taken to be the narrowest that fits, which is right while the
    largest Doppler shift stays below about 0.4 cycles.

    Args:
        series: (at most `bins` estimates, signals). Not all zero.
        has_offset: An oscillator adds an unknown frequency to all signals.
    """

    def __init__(self, series: ComplexArray, bins: int, has_offset: bool) -> None:
        spectra = scipy.fft.fft(series * np.hanning(len(series) + 2)[1:-1, None], bins, axis=0)
        powers = np.vecdot(spectra, spectra).real
        self._powers = powers / powers.sum()
        self._frequencies = _unwrapped_frequencies(powers) if has_offset else scipy.fft.fftfreq(bins)
        self._offset = self._powers @ self._frequencies if has_offset else 0.0

    def weights(self, lags: IntArray, instants: FloatArray) -> ComplexArray:
        """Give the weights, (instants, lags), of the values at whole `lags` for the channel at any instants.

        With the correlation r(t) = sum_f S(f) exp(2j pi f t), they are r(instant - lags) r(lags - lags)^-1.
        Under an offset they leave out the rotation by the mean frequency, which all antennas share.
        """
        at_lags, at_instants = (
            np.exp(2j * np.pi * np.outer(times, self._frequencies)) for times in (lags, instants)
        )
        at_instants *= np.exp(-2j * np.pi * self._offset * instants)[:, None]
        weighted = at_lags.conj() * self._powers
        among = weighted @ at_lags.T + _RIDGE * np.eye(len(lags))
        return np.linalg.solve(among, weighted @ at_instants.T).T


def _unwrapped_frequencies(powers: FloatArray) -> FloatArray:
    """Each bin's frequency in cycles, with the circle cut where that leaves the least spread.

    The spread is weighted by amplitude, so that a weak path on the far side still counts.
    """
    bins = np.arange(len(powers))
    frequencies, weights = bins / len(bins), np.sqrt(powers) / np.sqrt(powers).sum()
    # A cut after bin k moves all bins up to k one cycle higher.
    means = weights @ frequencies + np.cumsum(weights)
    squares = np.cumsum(weights * (2 * frequencies + 1))
    return np.where(bins <= np.argmin(squares - means**2), frequencies + 1, frequencies)
