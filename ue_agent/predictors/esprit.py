"""Block ESPRIT: fit h[t] = sum_r a_r exp(2j pi f_r t) to a block of pilots, and extrapolate it (eq. 23)."""

import functools
from concurrent.futures import Future

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from ue_agent.predictors.deferral import Defer, at_once, intervals_to_cover
from ue_agent.predictors.signal_subspace import signal_subspace

# Of the normal equations. Up to here they lose under 6 of the 16 digits.
_MOST_CONDITION = 1e5


class BlockEsprit:
    """Fits sinusoids to each `block` of estimates, and extrapolates. The antennas share Doppler shifts."""

    def __init__(self, delay: int, block: int, defer: Defer = at_once) -> None:
        self._delay = delay
        self._block = block
        self._defer = defer
        self._estimates: list[ComplexArray] = []
        self._forecast: ComplexArray = np.zeros((0, 0, 0), complex)
        self._fit: Future[ComplexArray] | None = None
        self._slot = self._fit_slot = self._forecast_slot = 0

    def step(self, estimate: ComplexArray) -> ComplexArray:
        """Take an estimate, (subbands, antennas), and predict from the last complete block, or else zero."""
        self._slot += 1
        self._estimates.append(estimate)
        if len(self._estimates) == self._block:
            if self._fit is None:
                work = functools.partial(
                    _forecast,
                    np.array(self._estimates),
                    self._delay,
                    self._block * intervals_to_cover(self._defer),
                )
                self._fit, self._fit_slot = self._defer(work), self._slot
            self._estimates = []
        if self._fit and self._fit.done():
            self._forecast, self._forecast_slot, self._fit = self._fit.result(), self._fit_slot, None
        ahead = self._slot - self._forecast_slot
        return self._forecast[ahead] if ahead < len(self._forecast) else np.zeros_like(estimate)


def _forecast(estimates: ComplexArray, delay: int, slots: int) -> ComplexArray:
    series = estimates.reshape(len(estimates), -1)
    return extrapolate(series, doppler_shifts(series), delay, slots).reshape(slots, *estimates.shape[1:])


def doppler_shifts(series: ComplexArray) -> FloatArray:
    """Estimate the frequencies, in cycles per slot, that the columns of `series` share.

    Uses windows of half the series, forward-backward averaging and the MDL model order.

    >>> slots = np.arange(40)[:, None]
    >>> sinusoids = np.exp(2j * np.pi * 0.1 * slots) + np.exp(2j * np.pi * -0.25 * slots)
    >>> np.sort(doppler_shifts(sinusoids)).round(6)
    array([-0.25,  0.1 ])
    """
    return shifts_of(signal_subspace(series, 2 * (len(series) // 4))[1])


def shifts_of(basis: ComplexArray) -> FloatArray:
    """The frequencies of the rotation that moves a signal subspace, (window, order), on by one slot."""
    if not basis.size:
        return np.zeros(0)
    rotation = _least_squares(basis[:-1], basis[1:], None)
    shifts: FloatArray = np.angle(np.linalg.eigvals(rotation)) / (2 * np.pi)
    return shifts


def extrapolate(series: ComplexArray, shifts: FloatArray, delay: int, slots: int) -> ComplexArray:
    """Fit sinusoids to `series`, (slots, signals), and give `slots` more, from `delay` past its last."""
    waves = np.vander(np.exp(2j * np.pi * shifts), max(len(series), slots), increasing=True).T
    amplitudes = _least_squares(waves[: len(series)], series, 1e-10)
    ahead = np.exp(2j * np.pi * shifts * (len(series) - 1 + delay))
    forecast: ComplexArray = waves[:slots] @ (ahead[:, None] * amplitudes)
    return forecast


def _least_squares(matrix: ComplexArray, targets: ComplexArray, rcond: float | None) -> ComplexArray:
    """By the normal equations where that is safe, since they are several times as quick."""
    adjoint = matrix.conj().T
    gram = adjoint @ matrix
    spread = np.linalg.eigvalsh(gram)
    if len(spread) and spread[-1] < _MOST_CONDITION * spread[0]:
        return np.asarray(np.linalg.solve(gram, adjoint @ targets), complex)
    return np.asarray(np.linalg.lstsq(matrix, targets, rcond)[0], complex)
