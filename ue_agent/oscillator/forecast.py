"""Linear prediction from an `OscillatorTracker`'s own history."""

import functools
from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from airlink.arrays import ComplexArray
from ue_agent.oscillator.tracker import OscillatorTracker
from ue_agent.predictors.deferral import Defer, at_once
from ue_agent.predictors.signal_subspace import from_real_basis, real_covariance, sliding_products

_MOST_ORDER = 64
_SLOTS_A_TAP = 4
_RIDGE = 1e-9
# Bounds the memory that a fit takes.
_SIGNALS_AT_ONCE = 16

# From a series, (slots, signals), to the weights, (outputs, odd count), of the slots around the target.
Targets = Callable[[ComplexArray], ComplexArray]


def the_slot_itself(series: ComplexArray) -> ComplexArray:
    """Give the `Targets` of plain prediction: the weight 1 on the slot to predict."""
    return np.ones((1, 1), complex)


class Forecast:
    """Predicts weighted sums of the slots around slot t + `delay`, by least squares.

    A predictor is given each estimate once, with the phase that was known then. The tracker goes on
    refining those phases, so a filter on its history sees less phase noise than any predictor can.
    """

    def __init__(
        self,
        tracker: OscillatorTracker,
        delay: int,
        targets: Targets = the_slot_itself,
        defer: Defer = at_once,
    ) -> None:
        self._tracker = tracker
        self._delay = delay
        self._targets = targets
        self._defer = defer
        self._taps = np.zeros((0, 0), complex)
        self._fit: Future[ComplexArray] | None = None
        self._tracker_fits = 0

    def step(self) -> ComplexArray | None:
        """Predict, (outputs, layers, signals), or return None without a filter. Call it after the tracker."""
        tracker = self._tracker
        if tracker.fits > self._tracker_fits and self._fit is None:
            self._tracker_fits, series = tracker.fits, tracker.history(tracker.slots)[:, 0]
            self._fit = self._defer(functools.partial(_fitted, series, self._delay, self._targets(series)))
        if self._fit and self._fit.done():
            self._taps, self._fit = self._fit.result(), None
        return tracker.filtered(self._taps) if self._taps.size else None


def _fitted(series: ComplexArray, delay: int, weights: ComplexArray) -> ComplexArray:
    """Forward-backward least squares: each window predicts ahead, and its mirror image predicts behind."""
    reach = delay + weights.shape[1] // 2
    inner = series[reach:-reach]
    order = 2 * (min(_MOST_ORDER, len(inner) // _SLOTS_A_TAP) // 2)
    if not order or not inner.any():
        return np.zeros((0, 0), complex)
    groups = np.array_split(series, -(-series.shape[1] // _SIGNALS_AT_ONCE), axis=1)
    products = sum(_target_products(group, reach, order, weights) for group in groups)
    covariance, basis = real_covariance(inner, order), from_real_basis(np.eye(order))
    covariance.flat[:: order + 1] += _RIDGE * np.trace(covariance) / order
    taps = basis @ np.linalg.solve(covariance, basis.conj().T @ np.transpose(products))
    return np.ascontiguousarray(taps.T.conj())


def _target_products(series: ComplexArray, reach: int, order: int, weights: ComplexArray) -> ComplexArray:
    """The sum of each window of `order` slots times its conjugate targets, (outputs, order)."""
    inner = series[reach:-reach]
    count = len(inner) - order + 1
    around = np.lib.stride_tricks.sliding_window_view(series, weights.shape[1], axis=0)
    ahead, behind = (
        sliding_products(inner, order, *np.moveaxis(windows @ mix.T, 2, 0))
        for windows, mix in ((around[-count:], weights), (around[:count], weights[:, ::-1].conj()))
    )
    return ahead + behind[:, ::-1].conj()
