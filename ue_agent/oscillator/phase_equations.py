"""The Gauss-Newton step that estimates an oscillator's phase noise, given a linear model of the channel.

The UE measures y[t] = z[t] exp(j phase[t]), where z is the channel plus noise and the phase is common to all
signals. A prediction-error filter a, with a[0] = 1, leaves of z only an innovation of variance v. The phase
is a random walk whose steps have mean `drift` and variance q. So the most probable phases minimise

    sum_t |sum_i a[i] y[t - i] exp(-j phase[t - i])|^2 / v + sum_t (phase[t] - phase[t - 1] - drift)^2 / 2q.

Two phases interact only within the length of the filter, so the Hessian is banded.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpbsv

from airlink.arrays import ComplexArray, FloatArray
from airlink.kernel import inner_kernel, inner_product, kernel, squared_magnitude


class PhaseModel(NamedTuple):
    """The model of the channel and of the phase noise, which gives the constants of this module's cost.

    Attributes:
        error_filter: a, (order,), with the newest sample's tap first.
        tap_products: (order, order + 1). Entry [l, n] is the sum of conj(a[i]) a[i + l] over i < n.
        innovation_variance: v, of each signal.
        step_variance: q, in rad^2 a slot. Zero stands for no phase noise.
        drift: In radians a slot.
    """

    error_filter: ComplexArray
    tap_products: ComplexArray
    innovation_variance: float
    step_variance: float
    drift: float


class PhaseStep(NamedTuple):
    """One Gauss-Newton step of the phases towards the least cost.

    Attributes:
        changes: In radians, of the phases that were free.
        cost: What the step is expected to bring the cost to.
        hessian_diagonal: That of the Hessian's Cholesky factor.
        newest_error: The squared innovation of the newest slot before the step, for each signal.
    """

    changes: FloatArray
    cost: float
    hessian_diagonal: FloatArray
    newest_error: float


def phase_model(
    error_filter: ComplexArray, innovation_variance: float, step_variance: float, drift: float
) -> PhaseModel:
    """Work out the filter's tap products, which every step with this model needs."""
    return PhaseModel(error_filter, _tap_products(error_filter), innovation_variance, step_variance, drift)


def phase_step(measured: ComplexArray, phases: FloatArray, model: PhaseModel, free: int) -> PhaseStep:
    """Take one Gauss-Newton step on the newest `free` phases, with the older ones held.

    Args:
        measured: y, (slots, signals). It must be at least as long as the filter.
        phases: (slots,), in radians.
    """
    hessian, descent = np.zeros((free, min(len(model.error_filter), free))), np.zeros(free)
    cost, newest_error = _linearise(measured, phases, model[:], hessian, descent)
    factor, changes, is_singular = dpbsv(hessian.T, descent, overwrite_ab=True)
    if is_singular:
        return PhaseStep(np.zeros(free), math.inf, np.ones(free), newest_error)
    return PhaseStep(changes, cost - float(descent @ changes) / 2, factor[-1], newest_error)


@kernel
def _tap_products(taps: ComplexArray) -> ComplexArray:
    order = len(taps)
    sums = np.zeros((order, order + 1), np.complex128)
    for lag in range(order):
        for tap in range(order):
            product = taps[tap].conjugate() * taps[tap + lag] if tap + lag < order else 0j
            sums[lag, tap + 1] = sums[lag, tap] + product
    return sums


@kernel
def _linearise(
    measured: ComplexArray,
    phases: FloatArray,
    model_fields: tuple[ComplexArray, ComplexArray, float, float, float],
    hessian: FloatArray,
    descent: FloatArray,
) -> tuple[float, float]:
    """Fill in the Hessian's band, with the diagonal last in each row, and the negative gradient.

    Returns:
        The cost, and the newest slot's squared innovation for each signal.
    """
    model = PhaseModel(*model_fields)
    taps, weight = model.error_filter, 2 / model.innovation_variance
    (slots, signals), (free, band), order = measured.shape, hessian.shape, len(taps)
    first_free = slots - free
    first_error = max(first_free, order - 1)

    # Each innermost loop below runs over slots, without a sum, so that it is vectorised.
    rotated = np.empty((signals, slots), np.complex128)
    for slot in range(slots):
        rotation = complex(math.cos(phases[slot]), -math.sin(phases[slot]))
        for signal in range(signals):
            rotated[signal, slot] = measured[slot, signal] * rotation
    energy = newest = 0.0
    overlaps = np.zeros((band, free), np.complex128)
    for signal in range(signals):
        series = rotated[signal]
        errors, filtered = np.zeros(slots, np.complex128), np.zeros(slots, np.complex128)
        for lag in range(order):
            _add_scaled(errors[first_error:], series[first_error - lag :], taps[lag])
        for lag in range(min(order, free)):
            _add_scaled(filtered[first_free : slots - lag], errors[first_free + lag :], taps[lag].conjugate())
        energy += inner_product(errors[first_error:], errors[first_error:]).real
        newest += squared_magnitude(errors[-1]) / signals
        for row in range(free):
            descent[row] += weight * (series[first_free + row].conjugate() * filtered[first_free + row]).imag
        for lag in range(band):
            _add_products(overlaps[lag, lag:], series[first_free + lag :], series[first_free:])

    for row in range(free):
        # The taps through which this slot reaches an innovation.
        low, high = max(first_error - first_free - row, 0), min(order, free - row)
        for lag in range(min(band, row + 1)):
            products = model.tap_products[lag, high] - model.tap_products[lag, low]
            hessian[row, band - 1 - lag] = weight * (overlaps[lag, row] * products).real
    prior = _add_random_walk(phases, model.step_variance, model.drift, hessian, descent)
    return energy / model.innovation_variance + prior, newest


@inner_kernel
def _add_scaled(totals: ComplexArray, values: ComplexArray, factor: complex) -> None:
    for index in range(len(totals)):
        totals[index] += factor * values[index]


@inner_kernel
def _add_products(totals: ComplexArray, first: ComplexArray, second: ComplexArray) -> None:
    for index in range(len(totals)):
        totals[index] += first[index].conjugate() * second[index]


@inner_kernel
def _add_random_walk(
    phases: FloatArray, variance: float, drift: float, hessian: FloatArray, descent: FloatArray
) -> float:
    """Add the second term of the cost to the equations, and return it."""
    first_free, cost = len(phases) - len(descent), 0.0
    for row in range(len(descent)):
        hessian[row, -1] += 1 / variance
        # With every phase free, the line above pins the first one, since a common phase costs nothing.
        slot = first_free + row
        if slot:
            step = phases[slot] - phases[slot - 1] - drift
            step -= math.tau * np.rint(step / math.tau)
            cost += step * step / (2 * variance)
            descent[row] -= step / variance
            if row:
                descent[row - 1] += step / variance
                hessian[row - 1, -1] += 1 / variance
                hessian[row, -2] -= 1 / variance
    return cost
