"""One linear predictor for each component of the channel in angle and delay."""

import cmath
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.kernel import add_multiple, kernel, long_inner_product
from ue_agent.predictors.burg import burg_taps
from ue_agent.predictors.chirps import ChirpedTaps, chirped_taps, chirps
from ue_agent.predictors.components import Components, find_components
from ue_agent.predictors.deferral import Defer
from ue_agent.predictors.history import History
from ue_agent.predictors.refitted import RefittedFilter, Schedule

# With fewer slots than this, all delays share their beams, and the beams of a delay share their taps.
_FEW_SLOTS = 48
# The order is at most this plus a third of the slots.
_OPENING_ORDER = 8
# A drift takes this many slots to show.
_DRIFT_SLOTS = 128


class _Fit(NamedTuple):
    """`past` is a ring of the latest amplitudes without their chirps, in the shape of the taps."""

    components: Components
    filter: ChirpedTaps
    past: ComplexArray


class ComponentFilter(RefittedFilter[_Fit]):
    """Splits the estimates into `Components`, and predicts each with up to `order` taps of its own.

    A cluster has its own delay, its own beam and a narrow Doppler spectrum. So a component is far easier to
    predict than a coefficient, which sums all clusters. What lies outside the components is mostly noise,
    and is predicted as zero. Each fit finds the components anew, which tracks them as the user moves.

    Args:
        fade_slots: A slot's weight in the fit of the taps falls by the factor e in this time. If it is
            finite, the Doppler shifts may drift too: see `chirped_taps`.
    """

    def __init__(
        self,
        history: History,
        delay: int,
        order: int,
        schedule: Schedule,
        defer: Defer,
        fade_slots: float = math.inf,
    ) -> None:
        super().__init__(history, schedule, defer)
        self._delay, self._order, self._fade_slots = delay, order, fade_slots
        self._time_zero = 0

    def _work(self, series: ComplexArray, interval: int) -> Callable[[], _Fit]:
        rate = self._fit.filter.mean_rate if self._fit else 0.0
        by_antenna = series.reshape(-1, *self._history.shape)
        return functools.partial(_fitted, by_antenna, self._delay, self._order, self._fade_slots, rate)

    def _adopt(self, fit: _Fit, slot: int) -> None:
        self._time_zero, late = slot, self._history.slots - slot
        # The fit's ring stops one slot short, and `_apply` takes in the newest estimate.
        missed = self._history.latest(min(late, len(fit.past)) + 1)[:-1]
        for time, estimate in enumerate(missed, late - len(missed)):
            self._step(fit, time, estimate, np.empty_like(estimate))

    def _apply(self, fit: _Fit, prediction: ComplexArray) -> None:
        self._step(fit, self._history.slots - self._time_zero, self._history.latest(1)[0], prediction)

    def _step(self, fit: _Fit, time: int, estimate: ComplexArray, prediction: ComplexArray) -> None:
        rates, taps, _ = fit.filter
        _step(*fit.components, rates, taps, fit.past, time, self._delay, estimate, prediction)


def _fitted(series: ComplexArray, delay: int, order: int, fade_slots: float, last_rate: float) -> _Fit:
    slots = len(series)
    has_few_slots = slots < _FEW_SLOTS
    components, amplitudes = find_components(series, shares_beams=has_few_slots)
    order = min(order, slots - 2, _OPENING_ORDER + slots // 3)
    weights = np.exp(np.arange(-slots, 0) / fade_slots)
    if slots >= _DRIFT_SLOTS and fade_slots < math.inf:
        fitted = chirped_taps(amplitudes, weights, order, delay, last_rate)
    else:
        groups = components.delay_of if has_few_slots else np.arange(len(amplitudes))
        fitted = ChirpedTaps(
            np.zeros(1), burg_taps(amplitudes, groups, weights, order, delay)[0][:, None], 0.0
        )
    past = (
        chirps(fitted.rates, np.arange(-order, 0.0)).T.conj()[:, :, None]
        * amplitudes.T[-order - 1 : -1, None]
    )
    return _Fit(components, fitted, np.ascontiguousarray(past))


@kernel
def _step(
    delays: ComplexArray,
    beams: ComplexArray,
    delay_of: IntArray,
    rates: FloatArray,
    taps: ComplexArray,
    past: ComplexArray,
    time: int,
    horizon: int,
    estimate: ComplexArray,
    prediction: ComplexArray,
) -> None:
    """Put the estimate's amplitudes in the ring, and predict `horizon` slots on. Both are (signals,)."""
    (order, _, count), antennas = taps.shape, beams.shape[1]
    by_delay = np.zeros((len(delays), antennas), np.complex128)
    for subband in range(delays.shape[1]):
        for delay in range(len(delays)):
            add_multiple(by_delay[delay], delays[delay, subband].conjugate(), estimate[subband * antennas :])
    amplitudes, newest = np.empty(count, np.complex128), time % order
    for component in range(count):
        amplitudes[component] = long_inner_product(beams[component], by_delay[delay_of[component]])
    past[newest] = 0
    for rate in range(len(rates)):
        add_multiple(past[newest, rate], cmath.exp(-1j * math.pi * rates[rate] * time**2), amplitudes)
    filtered = _filtered(taps.reshape(order, -1), past.reshape(order, -1), newest)
    amplitudes[:] = 0
    for rate in range(len(rates)):
        chirp = cmath.exp(1j * math.pi * rates[rate] * (time + horizon) ** 2)
        add_multiple(amplitudes, chirp, filtered[rate * count :])
    by_delay[:] = 0
    for component in range(count):
        add_multiple(by_delay[delay_of[component]], amplitudes[component], beams[component])
    prediction[:] = 0
    for subband in range(delays.shape[1]):
        row = prediction[subband * antennas : (subband + 1) * antennas]
        for delay in range(len(delays)):
            add_multiple(row, delays[delay, subband], by_delay[delay])


@kernel
def _filtered(taps: ComplexArray, ring: ComplexArray, newest: int) -> ComplexArray:
    filtered = np.zeros(taps.shape[1], np.complex128)
    for tap in range(len(taps)):
        # A negative index goes round the ring.
        weights, past = taps[tap], ring[newest - tap]
        for column in range(len(filtered)):
            filtered[column] += weights[column] * past[column]
    return filtered
