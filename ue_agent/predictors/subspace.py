"""A long linear predictor, confined to the signal subspace so that its many taps add no noise."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from ue_agent.predictors.deferral import Defer, at_once, intervals_to_cover
from ue_agent.predictors.esprit import extrapolate, shifts_of
from ue_agent.predictors.history import History
from ue_agent.predictors.refitted import RefittedFilter, Schedule
from ue_agent.predictors.signal_subspace import signal_subspace, sliding_products

_FIRST_FIT = 24
_MOST_SINUSOIDS = 40
# More signals would not improve the taps that they share.
_MOST_SIGNALS = 512


class _Fit(NamedTuple):
    """The filter's taps and the extrapolated sinusoids that one fit gives, and where the next starts.

    `gaps` are counted back from the end of the series, and `fillings` are their better stand-ins.
    """

    taps: ComplexArray
    sinusoids: ComplexArray
    leading: FloatArray
    gaps: list[int]
    fillings: ComplexArray


class SubspaceFilter(RefittedFilter[_Fit]):
    """Refits a filter of up to `order` taps to the last `memory` estimates, four times a memory.

    With the r eigenvalues L and eigenvectors U that stand out of the windows' covariance, and the windows'
    correlation c with their targets, the taps are conj(U L^-1 U^H c). That leaves about r / order of the
    estimates' noise, as the Wiener filter does.

    Args:
        with_sinusoids: Also extrapolate the subspace's sinusoids from the whole memory. If the Doppler shifts
            are few, distinct and steady, that leaves only about r / memory of the noise.
        first: The estimates that the first fit waits for.
    """

    def __init__(
        self,
        history: History,
        delay: int,
        order: int,
        memory: int,
        defer: Defer,
        *,
        with_sinusoids: bool = False,
        first: int = _FIRST_FIT,
    ) -> None:
        schedule = Schedule(first, memory, max(1, memory // 4), growth=0.25, margin=2 * delay)
        super().__init__(history, schedule, defer)
        self._delay = delay
        self._order = order
        self._with_sinusoids = with_sinusoids
        self._sinusoids_slot = 0

    def sinusoids(self) -> ComplexArray | None:
        """The sinusoids' prediction, (signals,), for the slot that the filter last predicted."""
        age = self._history.slots - self._sinusoids_slot
        return self._fit.sinusoids[age] if self._fit and age < len(self._fit.sinusoids) else None

    def _work(self, series: ComplexArray, interval: int) -> Callable[[], _Fit]:
        return functools.partial(
            _fitted,
            series,
            self._history.gaps(len(series)),
            self._delay,
            self._order,
            interval * intervals_to_cover(self._defer) if self._with_sinusoids else 0,
            self._fit.leading if self._fit else None,
        )

    def _adopt(self, fit: _Fit, slot: int) -> None:
        self._sinusoids_slot = slot
        if fit.gaps:
            self._history.replace([slot + gap for gap in fit.gaps], fit.fillings)

    def _apply(self, fit: _Fit, prediction: ComplexArray) -> None:
        fit.taps.dot(self._history.latest(len(fit.taps)), prediction)


class Subspace:
    """A `SubspaceFilter` as a predictor of its own.

    Args:
        by_sinusoids: Predict by the subspace's sinusoids, and by the filter only if there are too many.
    """

    def __init__(
        self, delay: int, order: int, memory: int, by_sinusoids: bool = False, defer: Defer = at_once
    ) -> None:
        self._history = History()
        self._filter = SubspaceFilter(self._history, delay, order, memory, defer, with_sinusoids=by_sinusoids)

    def step(self, estimate: ComplexArray) -> ComplexArray:
        """Take an estimate, (subbands, antennas), and predict."""
        filtered = np.zeros_like(self._history.append(estimate), complex)
        self._filter.predict_into(filtered)
        sinusoids = self._filter.sinusoids()
        return (filtered if sinusoids is None else sinusoids).reshape(estimate.shape)


def _fitted(
    series: ComplexArray,
    gaps: list[int],
    delay: int,
    order: int,
    sinusoid_slots: int,
    start: FloatArray | None,
) -> _Fit:
    # The windows stop short of both ends, so that each has a target ahead of it and one behind it.
    sample = series if series.shape[1] <= _MOST_SIGNALS else series[:, _sample_of(series.shape[1])]
    inner = sample[delay:-delay]
    window = 2 * (min(order, len(inner) // 2) // 2)
    count = len(inner) - window + 1
    own, ahead, behind = sliding_products(inner, window, inner[:count], sample[-count:], sample[:count])
    eigenvalues, basis, leading = signal_subspace(inner, window, own, start)
    taps = (basis @ (basis.conj().T @ (ahead + behind[::-1].conj()) / eigenvalues)).conj()
    series = _interpolated(series, gaps, basis)
    sinusoids = np.zeros((0, 0), complex)
    if sinusoid_slots and 0 < len(eigenvalues) <= _MOST_SINUSOIDS:
        sinusoids = extrapolate(series, shifts_of(basis), delay, sinusoid_slots)
    return _Fit(taps, sinusoids, leading, [gap - len(series) for gap in gaps], series[gaps])


def _sample_of(signals: int) -> IntArray:
    """Choose at random, since a fixed stride could keep hitting one antenna."""
    return np.sort(np.random.default_rng(0).choice(signals, _MOST_SIGNALS, replace=False))


def _interpolated(series: ComplexArray, gaps: list[int], basis: ComplexArray) -> ComplexArray:
    """Move each gap's stand-in to what the window around it has in the subspace."""
    window = len(basis)
    if not gaps or not basis.size:
        return series
    series, projector = series.copy(), basis @ basis.conj().T
    for _ in range(2):
        for gap in gaps:
            start = min(max(gap - window // 2, 0), len(series) - window)
            series[gap] = projector[gap - start].dot(series[start : start + window])
    return series
