"""The channel between the soundings, which come only once a slot."""

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from ue_agent.doppler_spectrum import DopplerSpectrum

REACH_SLOTS = 6
_LAGS = np.arange(-REACH_SLOTS, REACH_SLOTS + 1)
_BINS = 1024


class SlotInterpolator:
    """A Wiener interpolator from the soundings of 13 slots to instants within the middle one.

    The weights leave out the rotation by the mean frequency; see `DopplerSpectrum`.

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
        if series.any() and self._instants.any():
            self.weights = DopplerSpectrum(series, _BINS, has_offset=True).weights(_LAGS, self._instants)
