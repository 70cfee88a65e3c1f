"""A UE's measure of how fast its channel changes."""

import math
from collections import deque

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.kernel import inner_kernel, squared_magnitude

_LAGS = (1, 2, 4, 8)
_MEMORY_SLOTS, _UPDATE_SLOTS = 1000, 25
# The longest lag stands out most from the noise, but shows the spread only while little has changed.
_MOST_CHANGE = 0.3


class DopplerMeter:
    """Measures the RMS Doppler spread s from the fading of the power, which no oscillator's phase disturbs.

    With the power p = |h|^2 of a coefficient, its mean P and the estimate's noise N,

        E (p[t] - p[t - lag])^2 / (2 P^2) = 1 - exp(-(2 pi s lag)^2) + 2 N / P.

    Attributes:
        spread: s in cycles a slot, over about the last 1,000 slots. NaN at first.
    """

    def __init__(self) -> None:
        self.spread = math.nan
        self._past: deque[ComplexArray] = deque(maxlen=_LAGS[-1] + 1)
        self._slot, self._count = -1, 0
        # For each lag, the sums of the left side's numerator, of P and of N, and their count.
        self._sums = np.zeros((len(_LAGS), 4))

    def step(self, slot: int, estimate: ComplexArray, noise_variance: float) -> None:
        """Take the estimate of a slot whose pilots were heard, (subbands, antennas)."""
        if slot != self._slot + 1:
            self._past.clear()
        self._slot, self._count = slot, self._count + 1
        self._past.appendleft(estimate)
        # One lag in each slot is enough.
        if (lag := _LAGS[row := self._count % len(_LAGS)]) < len(self._past):
            _add_change(self._sums[row], estimate, self._past[lag], noise_variance)
        if self._count % _UPDATE_SLOTS == 0:
            self._update()

    def _update(self) -> None:
        for lag, (squares, power, noise, count) in zip(_LAGS, self._sums.tolist(), strict=True):
            change = max(squares * count / (2 * power**2) - 2 * noise / power, 0.0) if power else math.inf
            if change < _MOST_CHANGE or (lag == 1 and power):
                self.spread = math.sqrt(-math.log(1 - min(change, 0.99))) / (2 * math.pi * lag)
        self._sums *= 1 - _UPDATE_SLOTS / _MEMORY_SLOTS


@inner_kernel
def _add_change(sums: FloatArray, now: ComplexArray, before: ComplexArray, noise_variance: float) -> None:
    for subband in range(now.shape[0]):
        for antenna in range(now.shape[1]):
            later, earlier = (
                squared_magnitude(now[subband, antenna]),
                squared_magnitude(before[subband, antenna]),
            )
            sums[0] += (later - earlier) ** 2
            sums[1] += (later + earlier) / 2
            sums[2] += noise_variance
            sums[3] += 1
