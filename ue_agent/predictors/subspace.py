"""A long linear predictor, confined to the signal subspace so that its many taps add no noise."""

import math

import numpy as np

from airlink.arrays import BoolArray, ComplexArray
from ue_agent.predictors.esprit import extrapolate, shifts_of
from ue_agent.predictors.signal_subspace import signal_subspace, sliding_products

_FIRST_FIT = 24
# While the history is short, refit whenever it has grown by this share.
_GROWTH = 0.25
_MOST_TONES = 40


class Subspace:
    """Refits a filter of up to `order` taps to the last `memory` estimates, four times a memory.

    With a rank of r it leaves about r / order of the estimates' noise, as the Wiener filter does.

    Args:
        with_tones: Also extrapolate the subspace's sinusoids from the whole memory, for `tones`. If the
            Doppler shifts are few, distinct and steady, that leaves only about r / memory of the noise.
    """

    def __init__(self, delay: int, order: int, memory: int, with_tones: bool = False) -> None:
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
        self._since_fit = 0
        self._next_fit = max(1, _FIRST_FIT + 2 * self._delay - (self._end - self._start))

    def step(self, estimate: ComplexArray, guessed: bool = False) -> ComplexArray:
        """`guessed` marks a stand-in for a missing estimate, which later fits replace by a better one."""
        self._remember(estimate.ravel(), guessed)
        self._since_fit += 1
        if self._since_fit == self._next_fit:
            self._fit()
        prediction: ComplexArray = self._taps.dot(self._history[self._end - len(self._taps) : self._end])
        return prediction.reshape(estimate.shape)

    @property
    def fitted(self) -> bool:
        return len(self._taps) > 0

    def tones(self) -> ComplexArray | None:
        """The sinusoids' prediction, (signals,), for the slot that `step` last predicted."""
        return self._tones[self._since_fit] if len(self._tones) else None

    def _remember(self, estimate: ComplexArray, guessed: bool) -> None:
        if not self._history.size:
            self._history = np.zeros((2 * self._memory, len(estimate)), complex)
        elif self._end == len(self._history):
            self._history[: self._memory] = self._history[self._memory :]
            self._guessed[: self._memory] = self._guessed[self._memory :]
            self._start, self._end = max(0, self._start - self._memory), self._memory
        self._history[self._end], self._guessed[self._end] = estimate, guessed
        self._end += 1

    def _fit(self) -> None:
        known = slice(max(self._start, self._end - self._memory), self._end)
        series, delay = self._history[known], self._delay
        # The windows stop short of both ends, so that each has a target ahead of it and one behind it.
        inner = series[delay:-delay]
        window = 2 * (min(self._order, len(inner) // 2) // 2)
        count = len(inner) - window + 1
        eigenvalues, basis = signal_subspace(inner, window)
        ahead = sliding_products(inner, window, series[-count:])
        behind = sliding_products(inner, window, series[:count])
        self._taps = (basis @ (basis.conj().T @ (ahead + behind[::-1].conj()) / eigenvalues)).conj()
        self._since_fit, self._next_fit = 0, min(self._interval, math.ceil(_GROWTH * len(inner)))
        _interpolate(series, np.flatnonzero(self._guessed[known]).tolist(), basis)
        self._tones = np.zeros((0, 0), complex)
        if self._with_tones and 0 < len(eigenvalues) <= _MOST_TONES:
            slots = len(series) - 1 + delay + np.arange(self._next_fit)
            self._tones = extrapolate(series, shifts_of(basis), slots)


class Tones(Subspace):
    """The sinusoids of `Subspace` alone, or its filter where there are too many of them."""

    def __init__(self, delay: int, order: int, memory: int) -> None:
        super().__init__(delay, order, memory, with_tones=True)

    def step(self, estimate: ComplexArray, guessed: bool = False) -> ComplexArray:
        filtered, tones = super().step(estimate, guessed), self.tones()
        return filtered if tones is None else tones.reshape(estimate.shape)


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
