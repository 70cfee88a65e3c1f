"""Block ESPRIT: fit h[t] = sum_r a_r exp(2j pi f_r t) to a block of pilots, and extrapolate it (eq. 23)."""

import functools
from concurrent.futures import Future

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.kernel import kernel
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
    return shifts_of(signal_subspace(series, 2 * (len(series) // 4)).basis)


def shifts_of(basis: ComplexArray) -> FloatArray:
    """The frequencies of the rotation that moves a signal subspace, (window, order), on by one slot."""
    if not basis.size:
        return np.zeros(0)
    # The basis is orthonormal, so the normal equations' matrix is I - conj(last) last^T (Sherman, Morrison).
    last, rotation = basis[-1], basis[:-1].conj().T @ basis[1:]
    rotation += np.outer(last.conj(), last @ rotation) / max(
        1 - np.vdot(last, last).real, 1 / _MOST_CONDITION
    )
    shifts: FloatArray = np.angle(np.linalg.eigvals(rotation)) / (2 * np.pi)
    return shifts


def extrapolate(series: ComplexArray, shifts: FloatArray, delay: int, slots: int) -> ComplexArray:
    """Fit sinusoids to `series`, (slots, signals), and give `slots` more, from `delay` past its last."""
    known = len(series)
    waves = _powers(np.exp(2j * np.pi * shifts), max(known, slots))
    # The normal equations are several times as quick, and their entries are geometric sums.
    apart = (shifts - shifts[:, None] + 0.5) % 1 - 0.5
    gram = known * np.sinc(known * apart) / np.sinc(apart) * np.exp(1j * np.pi * (known - 1) * apart)
    spread = np.linalg.eigvalsh(gram)
    if len(spread) and spread[-1] < _MOST_CONDITION * spread[0]:
        amplitudes = np.linalg.solve(gram, (series.conj().T @ waves[:known]).conj().T)
    else:
        amplitudes = np.linalg.lstsq(waves[:known], series, 1e-10)[0]
    ahead = np.exp(2j * np.pi * shifts * (known - 1 + delay))
    forecast: ComplexArray = waves[:slots] @ (ahead[:, None] * amplitudes)
    return forecast


@kernel
def _powers(bases: ComplexArray, count: int) -> ComplexArray:
    """The Vandermonde matrix, (count, bases), which `np.vander` takes five times as long for."""
    powers = np.ones((count, len(bases)), np.complex128)
    for row in range(1, count):
        for column in range(len(bases)):
            powers[row, column] = powers[row - 1, column] * bases[column]
    return powers
