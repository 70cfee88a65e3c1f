"""The channel between the soundings, which come only once a slot."""

import numpy as np
import scipy.fft

from airlink.arrays import ComplexArray, FloatArray

REACH_SLOTS = 6
_LAGS = np.arange(-REACH_SLOTS, REACH_SLOTS + 1)
_BINS = 1024
_RIDGE = 1e-7


class SlotInterpolator:
    """A Wiener interpolator from the soundings of 13 slots to instants within the middle one.

    With the Doppler spectrum S(f) of the soundings and its mean frequency c, the channel's correlation is
    r(t) = sum_f S(f) exp(2j pi f t), and the weights are r(instant - lags) r(lags - lags)^-1. They leave out
    the rotation exp(2j pi c t), which all antennas share.

    Soundings know a frequency only modulo one cycle a slot. The spectrum is taken to be the narrowest one
    that fits them, which is right while the largest Doppler shift stays below about 0.4 cycles a slot.

    Args:
        instants: (instants,), in slots after the sounding. All zeros give the sounding itself.

    Attributes:
        weights: (instants, 13), for the oldest sounding first.

    >>> doppler = lambda slots: np.exp(2j * np.pi * np.outer(slots, [0.25, -0.25]))
    >>> interpolator = SlotInterpolator(np.array([0.4]))
    >>> interpolator.fit(doppler(np.arange(200)) + 0.5)
    >>> bool(np.allclose(interpolator.weights @ doppler(np.arange(-6, 7)), doppler([0.4]), atol=1e-2))
    True
    """

    def __init__(self, instants: FloatArray) -> None:
        self._instants = instants
        self.weights: ComplexArray = np.sinc(np.subtract.outer(instants, _LAGS)).astype(complex)

    def fit(self, series: ComplexArray) -> None:
        """Learn the spectrum from at most 1,024 soundings, (slots, signals)."""
        if not (series.any() and self._instants.any()):
            return
        spectra = scipy.fft.fft(series * np.hanning(len(series) + 2)[1:-1, None], _BINS, axis=0)
        powers = np.vecdot(spectra, spectra).real
        powers, frequencies = powers / powers.sum(), _unwrapped_frequencies(powers)
        at_lags, at_instants = (
            np.exp(2j * np.pi * np.outer(times, frequencies)) for times in (_LAGS, self._instants)
        )
        at_instants *= np.exp(-2j * np.pi * (powers @ frequencies) * self._instants)[:, None]
        weighted = at_lags.conj() * powers
        among = weighted @ at_lags.T + _RIDGE * np.eye(len(_LAGS))
        self.weights = np.linalg.solve(among, weighted @ at_instants.T).T


def _unwrapped_frequencies(powers: FloatArray) -> FloatArray:
    """Each bin's frequency in cycles a slot, with the circle cut where that leaves the least spread.

    The spread is weighted by amplitude, so that a weak path on the far side still counts.
    """
    frequencies, weights = np.arange(_BINS) / _BINS, np.sqrt(powers) / np.sqrt(powers).sum()
    # A cut after bin k moves all bins up to k one cycle higher.
    means = weights @ frequencies + np.cumsum(weights)
    squares = np.cumsum(weights * (2 * frequencies + 1))
    return np.where(np.arange(_BINS) <= np.argmin(squares - means**2), frequencies + 1, frequencies)
