"""The joint fit of an oscillator's phase noise and of the channel's dynamics to a stretch of estimates.

It alternates least squares for the prediction-error filter with a Gauss-Newton step on the phases; see
`phase_equations` for the cost. The variance of the phase's steps is learned too. The result stands only if it
explains the estimates better than a model without phase noise does, by the evidence: the likelihood with the
phases integrated out.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.linear_phase import fit_linear_phase
from ue_agent.oscillator.error_filter import error_filter, minimum_phase
from ue_agent.oscillator.phase_equations import PhaseModel, phase_model, phase_step

_ORDERS = (4, 8, 16, 32, 64, 128)
_UNPACED_ORDER = 2
_TRIAL_ORDER, _ITERATIONS = 16, 3
_MOST_COMPONENTS, _WEAKEST_COMPONENT = 6, 1e-2
# In the natural logarithm of the innovation variance: what a longer filter must gain for each component that
# it runs on, what a fresh start must gain over the fit so far, and what phase noise must gain over none.
_ORDER_MARGIN, _START_MARGIN, _PHASE_NOISE_MARGIN = 0.015, 0.03, 0.1
# The log-evidence that the last two must gain as well, which is what decides on a short stretch.
_LEAST_EVIDENCE = 8
_STEP_VARIANCES, _SLOW_WALK, _RANDOM_PHASE = (1e-7, 10.0), 1e-2, 1.0
_ANCHOR_SLOTS = 200
_SPECTRUM_BINS = 512


class JointFit(NamedTuple):
    """The oscillator's phases and the channel's model, as fitted together to a stretch of estimates.

    Attributes:
        components: (signals, components). The strongest directions of the estimates, which the model is of.
        phases: (slots,), in radians.
        fillings: (gaps, signals). Better stand-ins for the missing estimates, with their phases on.
    """

    components: ComplexArray
    model: PhaseModel
    phases: FloatArray
    fillings: ComplexArray


class _Candidate(NamedTuple):
    """A trial set of phases. `cost` is its negative log-evidence for each slot and signal."""

    phases: FloatArray
    step_variance: float
    cost: float = math.inf


def fit_jointly(
    measured: ComplexArray, gaps: IntArray, phases: FloatArray, step_variance: float, is_paced: bool
) -> JointFit:
    """Fit the oscillator's phases, and an autoregressive model of the channel, to some estimates.

    Args:
        measured: (slots, signals). The estimates as they came, with stand-ins at the `gaps`. Not all zero.
        phases, step_variance: The fit so far. The new phases keep the frequency of these, unless the
            phase turns out to be random, so that it meant nothing.
        is_paced: The slots are evenly spaced. Otherwise the model is only that each resembles the last.
    """
    components = _principal_components(measured)
    series = measured @ components
    chance = _LEAST_EVIDENCE / series.size
    orders = [order for order in _ORDERS if order <= len(series) * min(series.shape[1], 3) / 12]
    orders = (orders or [_ORDERS[0]]) if is_paced else [_UNPACED_ORDER]

    best = _best_start(series, _Candidate(phases, step_variance), orders, _START_MARGIN + chance)
    order = _best_order(_rotated(series, best.phases), orders)
    for _ in range(_ITERATIONS):
        best = _improved(series, best, order)
    if _plain_cost(series, order) < best.cost + _PHASE_NOISE_MARGIN + chance:
        best = _Candidate(np.zeros(len(series)), 0.0)

    retunes = not is_paced or step_variance < _RANDOM_PHASE <= best.step_variance
    phases = (
        _without_mean_doppler(series, best.phases) if retunes else _with_frequency_of(phases, best.phases)
    )
    taps, variance = error_filter(_rotated(series, phases), order)
    fillings = _interpolated(_rotated(measured, phases), gaps, taps) * np.exp(1j * phases[gaps, None])
    return JointFit(
        components,
        phase_model(minimum_phase(taps), variance, best.step_variance, _drift(phases)),
        phases,
        fillings,
    )


def _best_start(series: ComplexArray, so_far: _Candidate, orders: list[int], margin: float) -> _Candidate:
    """The cost has false minima. So the fit so far meets two fresh starts, all with a short filter.

    One start takes the oscillator as quiet. The other takes every change of the common phase as the
    oscillator's, which is the only way in when the phase is new in every slot.
    """
    short = [order for order in orders if order <= _TRIAL_ORDER][-2:]
    steps = np.angle(np.vecdot(series[:-1], series[1:]))
    starts = [
        _Candidate(np.zeros(len(series)), _SLOW_WALK),
        _Candidate(np.append(0.0, np.cumsum(steps)), _RANDOM_PHASE),
    ]
    for order in short:
        for _ in range(2):
            starts = [_improved(series, start, order) for start in starts]
    fresh = min(starts, key=lambda start: start.cost)
    if so_far.step_variance and _improved(series, so_far, short[-1]).cost < fresh.cost + margin:
        return so_far
    return fresh


def _improved(series: ComplexArray, candidate: _Candidate, order: int) -> _Candidate:
    """One round: the filter, then the phases, then the variance of their steps by MacKay's rule."""
    (slots, signals), step_variance = series.shape, candidate.step_variance
    rotated = _rotated(series, candidate.phases)
    taps, variance = error_filter(rotated, order)
    determined = _determined_share(rotated, taps, variance, step_variance)
    if candidate.phases.any():
        # The phases were fitted to these very innovations, and took up this much of them.
        variance /= 1 - determined / (2 * signals)
    model = phase_model(minimum_phase(taps), variance, step_variance, _drift(candidate.phases))
    step = phase_step(series, candidate.phases, model, free=slots)

    innovations = (slots - order + 1) * signals
    occam = np.log(step.hessian_diagonal).sum() + slots * math.log(step_variance) / 2
    phases = candidate.phases + step.changes
    steps = np.angle(np.exp(1j * (np.diff(phases) - _drift(phases))))
    return _Candidate(
        phases,
        float(np.clip(np.mean(steps**2) / determined, *_STEP_VARIANCES)),
        math.log(variance) + (step.cost + occam + order) / innovations,
    )


def _plain_cost(series: ComplexArray, order: int) -> float:
    """The cost of a `_Candidate` without phase noise. The last term is Akaike's penalty for the taps."""
    innovations = (len(series) - order + 1) * series.shape[1]
    return float(math.log(error_filter(series, order)[1]) + 1 + order / innovations)


def _best_order(series: ComplexArray, orders: list[int]) -> int:
    costs = [_plain_cost(series, order) for order in orders]
    good_enough = min(costs) + _ORDER_MARGIN * series.shape[1]
    return next(order for order, cost in zip(orders, costs, strict=True) if cost < good_enough)


def _determined_share(
    series: ComplexArray, taps: ComplexArray, variance: float, step_variance: float
) -> float:
    """The share of the phases that the estimates decide, and not the prior. It takes the Hessian as Toeplitz.

    That is the mean over frequency of D / (D + |1 - exp(j w)|^2 / q), where D is the data's part.
    """
    spectrum = np.sum(np.abs(np.fft.fft(series, 2 * len(series), axis=0)) ** 2, axis=1)
    correlation = np.fft.ifft(spectrum)[: len(taps)] / len(series)
    band = (correlation.conj() * np.correlate(taps, taps, "full")[len(taps) - 1 :]).real
    data = np.maximum(2 * np.fft.rfft(band, _SPECTRUM_BINS).real - band[0], 0) * 2 / variance
    prior = 4 * np.sin(np.pi * (np.arange(len(data)) + 0.25) / _SPECTRUM_BINS) ** 2 / step_variance
    return float(np.mean(data / (data + prior))) + 1e-9


def _interpolated(series: ComplexArray, gaps: IntArray, taps: ComplexArray) -> ComplexArray:
    """The values at the gaps, (gaps, signals), that leave the least innovations."""
    if not len(gaps):
        return series[gaps]
    spectra = np.fft.fft(series, axis=0) * np.fft.fft(taps, len(series))[:, None]
    errors = np.fft.ifft(spectra, axis=0)[len(taps) - 1 :]
    lags = np.arange(len(taps) - 1, len(series))[:, None] - gaps
    effects = np.where((lags >= 0) & (lags < len(taps)), taps.take(lags, mode="clip"), 0)
    # The oldest gaps reach the innovations through weak taps only.
    gram = effects.conj().T @ effects + 1e-3 * np.eye(len(gaps))
    return np.asarray(series[gaps] - np.linalg.solve(gram, effects.conj().T @ errors))


def _principal_components(measured: ComplexArray) -> ComplexArray:
    """They hold the channel in fewer signals and with less noise. A common phase does not move them."""
    is_wide = measured.shape[1] > len(measured)
    gram = measured @ measured.conj().T if is_wide else measured.conj().T @ measured
    strongest = (max(len(gram) - _MOST_COMPONENTS, 0), len(gram) - 1)
    powers, vectors = scipy.linalg.eigh(gram, subset_by_index=strongest)
    kept = powers >= _WEAKEST_COMPONENT * powers[-1]
    directions = measured.conj().T @ vectors[:, kept] / np.sqrt(powers[kept]) if is_wide else vectors[:, kept]
    return np.ascontiguousarray(directions)


def _with_frequency_of(old: FloatArray, new: FloatArray) -> FloatArray:
    """A frequency offset fits as well in the channel as in the phases, but a predictor must see no change."""
    change = np.exp(1j * (new - old)[-_ANCHOR_SLOTS:])
    line = fit_linear_phase(change[None], np.arange(len(change)))[0]
    return np.asarray(new - (line[1] - line[0]) * np.arange(len(new)))


def _without_mean_doppler(series: ComplexArray, phases: FloatArray) -> FloatArray:
    """A series that hardly rotates can be interpolated with straight lines, as on uneven slots it must be."""
    rotated = _rotated(series, phases)
    return np.asarray(phases + np.angle(np.vdot(rotated[:-1], rotated[1:])) * np.arange(len(phases)))


def _drift(phases: FloatArray) -> float:
    return float(np.angle(np.exp(1j * np.diff(phases)).sum()))


def _rotated(series: ComplexArray, phases: FloatArray) -> ComplexArray:
    return np.asarray(series * np.exp(-1j * phases)[:, None])
