"""How long things took, in runs that go by the wall clock."""

import math

import numpy as np

from airlink.arrays import FloatArray
from mimoloop.results.summary import Spread

_LEAST, _BINS_A_DECADE, _DECADES = 1e-3, 200, 12


class Histogram:
    """Quantiles to within a percent, in memory that does not grow."""

    def __init__(self) -> None:
        self._counts = np.zeros(_BINS_A_DECADE * _DECADES, int)
        self._worst = -math.inf

    def add(self, values: FloatArray) -> None:
        values = values[np.isfinite(values)]
        bins = np.rint(_BINS_A_DECADE * np.log10(np.maximum(values, _LEAST) / _LEAST)).astype(int)
        self._counts += np.bincount(np.minimum(bins, len(self._counts) - 1), minlength=len(self._counts))
        self._worst = values.max(initial=self._worst)

    def spread(self) -> Spread | None:
        if not (total := self._counts.sum()):
            return None
        bins = np.searchsorted(self._counts.cumsum(), [0.5 * total, 0.99 * total])
        median, p99 = np.minimum(_LEAST * 10 ** (bins / _BINS_A_DECADE), self._worst).tolist()
        return Spread(median=median, p99=p99, worst=float(self._worst))
