"""A long linear predictor, confined to the signal subspace so that its many taps add no noise."""

import functools
import math
from concurrent.futures import Future
from typing import NamedTuple

import numpy as np

from airlink.arrays import BoolArray, ComplexArray, IntArray
from ue_agent.predictors.deferral import Defer, at_once, reach
from ue_agent.predictors.esprit import extrapolate, shifts_of
from ue_agent.predictors.signal_subspace import signal_subspace, sliding_products

_FIRST_FIT = 24
# While the history is short, refit whenever it has grown by this share.
_GROWTH = 0.25
_MOST_TONES = 40


class _Fit(NamedTuple):
    """`gaps` are counted back from the end of the series, and `fillings` are their better stand-ins."""

    taps: ComplexArray
    tones: ComplexArray
    gaps: IntArray
    fillings: ComplexArray


class Subspace:
    """Refits a filter of up to `order` taps to the last `memory` estimates, four times a memory.

    With a rank of r it leaves about r / order of the estimates' noise, as the Wiener filter does.

    Args:
        with_tones: Also extrapolate the subspace's sinusoids from the whole memory, for `tones`. If the
            Doppler shifts are few, distinct and steady, that leaves only about r / memory of the noise.
    """

    def __init__(
        self, delay: int, order: int, memory: int, with_tones: bool = False, defer: Defer = at_once
    ) -> None:
        self._defer = defer
        self._delay = delay
        self._order = order
        self._memory = memory + 2 * delay
        self._interval = max(1, memory // 4)
        self._with_tones = with_tones
        self._history = np.zeros((0, 0), complex)
        self._guessed: BoolArray = np.zeros(2 * self._memory, bool)
        self._start = self._end = 0
        self.restart()

    def restart(self, keep: int = 0) -> None:
        """Forget all but the last `keep` estimates."""
        self._start = max(self._start, self._end - keep)
        self._taps = np.zeros(0, complex)
        self._tones = np.zeros((0, 0), complex)
        self._fit: Future[_Fit] | None = None
        self._since_fit = self._since_tones = 0
        self._next_fit = max(1, _FIRST_FIT + 2 * self._delay - (self._end - self._start))

    def step(self, estimate: ComplexArray, guessed: bool = False) -> ComplexArray:
        """`guessed` marks a stand-in for a missing estimate, which later fits replace by a better one."""
        prediction = np.zeros(estimate.shape, complex)
        self.step_into(estimate.ravel(), prediction.ravel(), guessed)
        return prediction

    def step_into(self, estimate: ComplexArray, prediction: ComplexArray, guessed: bool) -> bool:
        """Both are (signals,). Returns False, and leaves `prediction` alone, if there is no filter yet."""
        if self._end == len(self._history):
            self._make_room(len(estimate))
        self._history[self._end], self._guessed[self._end] = estimate, guessed
        self._end += 1
        self._since_fit += 1
        self._since_tones += 1
        if self._since_fit >= self._next_fit and self._fit is None:
            self._begin_fit()
        if self._fit and self._fit.done():
            self._adopt(self._fit.result())
        if taps := len(self._taps):
            self._taps.dot(self._history[self._end - taps : self._end], prediction)
        return taps > 0

    def tones(self) -> ComplexArray | None:
        """The sinusoids' prediction, (signals,), for the slot that `step` last predicted."""
        return self._tones[self._since_tones] if self._since_tones < len(self._tones) else None

    def _make_room(self, signals: int) -> None:
        if not self._end:
            self._history = np.zeros((2 * self._memory, signals), complex)
            return
        self._history[: self._memory] = self._history[self._memory :]
        self._guessed[: self._memory] = self._guessed[self._memory :]
        self._start, self._end = max(0, self._start - self._memory), self._memory

    def _begin_fit(self) -> None:
        known = slice(max(self._start, self._end - self._memory), self._end)
        series = self._history[known].copy()
        self._since_fit, self._next_fit = (
            0,
            min(self._interval, math.ceil(_GROWTH * (len(series) - 2 * self._delay))),
        )
        gaps = np.flatnonzero(self._guessed[known]).tolist()
        tone_slots = self._with_tones * self._next_fit * reach(self._defer)
        self._fit = self._defer(
            functools.partial(_fitted, series, gaps, self._delay, self._order, tone_slots)
        )

    def _adopt(self, fit: _Fit) -> None:
        self._taps, self._tones, self._since_tones, self._fit = fit.taps, fit.tones, self._since_fit, None
        places = self._end - self._since_fit + fit.gaps
        self._history[places[places >= 0]] = fit.fillings[places >= 0]


class Tones(Subspace):
    """The sinusoids of `Subspace` alone, or its filter where there are too many of them."""

    def __init__(self, delay: int, order: int, memory: int, defer: Defer = at_once) -> None:
        super().__init__(delay, order, memory, with_tones=True, defer=defer)

    def step(self, estimate: ComplexArray, guessed: bool = False) -> ComplexArray:
        filtered, tones = super().step(estimate, guessed), self.tones()
        return filtered if tones is None else tones.reshape(estimate.shape)


def _fitted(series: ComplexArray, gaps: list[int], delay: int, order: int, tone_slots: int) -> _Fit:
    # The windows stop short of both ends, so that each has a target ahead of it and one behind it.
    inner = series[delay:-delay]
    window = 2 * (min(order, len(inner) // 2) // 2)
    count = len(inner) - window + 1
    eigenvalues, basis = signal_subspace(inner, window)
    ahead, behind = sliding_products(inner, window, series[-count:], series[:count])
    taps = (basis @ (basis.conj().T @ (ahead + behind[::-1].conj()) / eigenvalues)).conj()
    _interpolate(series, gaps, basis)
    tones = np.zeros((0, 0), complex)
    if tone_slots and 0 < len(eigenvalues) <= _MOST_TONES:
        tones = extrapolate(series, shifts_of(basis), delay, tone_slots)
    return _Fit(taps, tones, np.array(gaps, int) - len(series), series[gaps])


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
