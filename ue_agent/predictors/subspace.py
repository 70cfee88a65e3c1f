"""A long linear predictor, confined to the signal subspace so that its many taps add no noise."""

import functools
import math
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from airlink.arrays import BoolArray, ComplexArray, IntArray
from ue_agent.predictors.deferral import Defer, at_once, intervals_to_cover
from ue_agent.predictors.esprit import extrapolate, shifts_of
from ue_agent.predictors.signal_subspace import signal_subspace, sliding_products

_FIRST_FIT = 24
# While the history is short, refit whenever it has grown by this share.
_GROWTH = 0.25
_MOST_SINUSOIDS = 40


class _Fit(NamedTuple):
    """The filter's taps and the extrapolated sinusoids that one fit gives.

    `gaps` are counted back from the end of the series, and `fillings` are their better stand-ins.
    """

    taps: ComplexArray
    sinusoids: ComplexArray
    gaps: IntArray
    fillings: ComplexArray


class Subspace:
    """Refits a filter of up to `order` taps to the last `memory` estimates, four times a memory.

    With the r eigenvalues L and eigenvectors U that stand out of the windows' covariance, and the windows'
    correlation c with their targets, the taps are conj(U L^-1 U^H c). That leaves about r / order of the
    estimates' noise, as the Wiener filter does.

    Args:
        with_sinusoids: Also extrapolate the subspace's sinusoids from the whole memory. If the Doppler shifts
            are few, distinct and steady, that leaves only about r / memory of the noise.
    """

    def __init__(
        self, delay: int, order: int, memory: int, with_sinusoids: bool = False, defer: Defer = at_once
    ) -> None:
        self._defer = defer
        self._delay = delay
        self._order = order
        self._memory = memory + 2 * delay
        self._interval = max(1, memory // 4)
        self._with_sinusoids = with_sinusoids
        self._history = np.zeros((0, 0), complex)
        self._substituted: BoolArray = np.zeros(2 * self._memory, bool)
        self._start = self._end = 0
        self.restart()

    def restart(self, keep: int = 0) -> None:
        """Forget all but the last `keep` estimates."""
        self._start = max(self._start, self._end - keep)
        self._taps = np.zeros(0, complex)
        self._sinusoids = np.zeros((0, 0), complex)
        self._fit: Future[_Fit] | None = None
        self._since_fit = self._since_sinusoids = 0
        self._next_fit = max(1, _FIRST_FIT + 2 * self._delay - (self._end - self._start))

    def step(self, estimate: ComplexArray, substituted: bool = False) -> ComplexArray:
        """Take an estimate, (subbands, antennas), and predict.

        `substituted` marks a stand-in for a missing estimate, which later fits replace by a better one.
        """
        prediction = np.zeros(estimate.shape, complex)
        self.step_into(estimate.ravel(), prediction.ravel(), substituted)
        return prediction

    def step_into(self, estimate: ComplexArray, prediction: ComplexArray, substituted: bool) -> bool:
        """Do as `step` does on (signals,), or return False and write nothing if there is no filter yet."""
        if self._end == len(self._history):
            self._make_room(len(estimate))
        self._history[self._end], self._substituted[self._end] = estimate, substituted
        self._end += 1
        self._since_fit += 1
        self._since_sinusoids += 1
        if self._since_fit >= self._next_fit and self._fit is None:
            self._begin_fit()
        if self._fit and self._fit.done():
            self._adopt(self._fit.result())
        if taps := len(self._taps):
            self._taps.dot(self._history[self._end - taps : self._end], prediction)
        return taps > 0

    def sinusoids(self) -> ComplexArray | None:
        """The sinusoids' prediction, (signals,), for the slot that `step` last predicted."""
        return (
            self._sinusoids[self._since_sinusoids] if self._since_sinusoids < len(self._sinusoids) else None
        )

    def _make_room(self, signals: int) -> None:
        if not self._end:
            self._history = np.zeros((2 * self._memory, signals), complex)
            return
        self._history[: self._memory] = self._history[self._memory :]
        self._substituted[: self._memory] = self._substituted[self._memory :]
        self._start, self._end = max(0, self._start - self._memory), self._memory

    def _begin_fit(self) -> None:
        known = slice(max(self._start, self._end - self._memory), self._end)
        series = self._history[known].copy()
        self._since_fit, self._next_fit = (
            0,
            min(self._interval, math.ceil(_GROWTH * (len(series) - 2 * self._delay))),
        )
        gaps = np.flatnonzero(self._substituted[known]).tolist()
        sinusoid_slots = self._next_fit * intervals_to_cover(self._defer) if self._with_sinusoids else 0
        self._fit = self._defer(
            functools.partial(_fitted, series, gaps, self._delay, self._order, sinusoid_slots)
        )

    def _adopt(self, fit: _Fit) -> None:
        self._taps, self._sinusoids, self._since_sinusoids, self._fit = (
            fit.taps,
            fit.sinusoids,
            self._since_fit,
            None,
        )
        places = self._end - self._since_fit + fit.gaps
        self._history[places[places >= 0]] = fit.fillings[places >= 0]


class Sinusoids(Subspace):
    """The sinusoids of `Subspace` alone, or its filter where there are too many of them."""

    def __init__(self, delay: int, order: int, memory: int, defer: Defer = at_once) -> None:
        super().__init__(delay, order, memory, with_sinusoids=True, defer=defer)

    def step(self, estimate: ComplexArray, substituted: bool = False) -> ComplexArray:
        """Take an estimate, (subbands, antennas), and predict by the sinusoids, or else by the filter."""
        filtered, sinusoids = super().step(estimate, substituted), self.sinusoids()
        return filtered if sinusoids is None else sinusoids.reshape(estimate.shape)


def _fitted(series: ComplexArray, gaps: list[int], delay: int, order: int, sinusoid_slots: int) -> _Fit:
    # The windows stop short of both ends, so that each has a target ahead of it and one behind it.
    inner = series[delay:-delay]
    window = 2 * (min(order, len(inner) // 2) // 2)
    count = len(inner) - window + 1
    eigenvalues, basis = signal_subspace(inner, window)
    ahead, behind = sliding_products(inner, window, series[-count:], series[:count])
    taps = (basis @ (basis.conj().T @ (ahead + behind[::-1].conj()) / eigenvalues)).conj()
    _interpolate(series, gaps, basis)
    sinusoids = np.zeros((0, 0), complex)
    if sinusoid_slots and 0 < len(eigenvalues) <= _MOST_SINUSOIDS:
        sinusoids = extrapolate(series, shifts_of(basis), delay, sinusoid_slots)
    return _Fit(taps, sinusoids, np.array(gaps, int) - len(series), series[gaps])


def _interpolate(series: ComplexArray, gaps: list[int], basis: ComplexArray) -> None:
    """Move each gap's stand-in to what the window around it has in the subspace."""
    window = len(basis)
    if not gaps or not basis.size:
        return
    projector = basis @ basis.conj().T
    for _ in range(2):
        for gap in gaps:
            start = min(max(gap - window // 2, 0), len(series) - window)
            series[gap] = projector[gap - start].dot(series[start : start + window])
