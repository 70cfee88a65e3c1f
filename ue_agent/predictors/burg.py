"""Burg's method: each series' Doppler spectrum as an autoregression, and the predictor that follows."""

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.kernel import kernel, scaled, squared_magnitude, vector_kernel

# Errors this far below the power are rounding errors, which further taps would only amplify.
_ERROR_FLOOR = 1e-14
_EQUATIONS_A_TAP = 2


@kernel
def burg_taps(
    series: ComplexArray, groups: IntArray, weights: FloatArray, most_order: int, delay: int
) -> tuple[ComplexArray, FloatArray]:
    """Fit x[t] = sum_i a_i x[t - i] + e[t] to each group of series, and run it `delay` slots ahead.

    Each stage of the lattice takes the reflection coefficient -2 sum w f conj(b) / sum w (|f|^2 + |b|^2) of
    the forward and backward errors f and b. Its magnitude is at most 1, so the prediction cannot grow.
    The stages end when a group has fewer than two equations for each tap.

    Args:
        series: (signals, slots).
        groups: (signals,). Neighbours with the same number share their taps.
        weights: (slots,). The w of each slot.

    Returns:
        taps: (most_order, signals). x[t + delay] is predicted as sum_i taps[i] x[t - i].
        errors: (signals,). The share of the power that the model leaves unpredicted.
    """
    signals = len(series)
    taps, errors, first = np.zeros((most_order, signals), np.complex128), np.empty(signals), 0
    for end in range(1, signals + 1):
        if end == signals or groups[end] != groups[first]:
            shared, error = _group_taps(series[first:end], weights, most_order, delay)
            for signal in range(first, end):
                errors[signal] = error
                for tap in range(len(shared)):
                    taps[tap, signal] = shared[tap]
            first = end
    return taps, errors


@kernel
def _group_taps(
    series: ComplexArray, weights: FloatArray, most_order: int, delay: int
) -> tuple[ComplexArray, float]:
    signals, slots = series.shape
    # The real and imaginary parts of f and of b, apart so that the loops over the slots vectorise.
    errors = np.empty((signals, 4, slots))
    for signal in range(signals):
        for slot in range(slots):
            errors[signal, 0, slot] = errors[signal, 2, slot] = series[signal, slot].real
            errors[signal, 1, slot] = errors[signal, 3, slot] = series[signal, slot].imag
    model, unexplained, order, count = np.zeros(most_order + 1, np.complex128), 1.0, 0, 1.0
    model[0] = 1
    for stage in range(1, most_order + 1):
        reflection, its_count = _lattice_stage(errors, weights, stage)
        if unexplained < _ERROR_FLOOR or its_count * (slots - stage) < _EQUATIONS_A_TAP * stage:
            break
        order, count = stage, its_count
        unexplained *= max(1 - squared_magnitude(reflection), 0.0)
        for low in range(stage // 2 + 1):
            lower, upper = model[low], model[stage - low]
            model[low] = lower + reflection * upper.conjugate()
            model[stage - low] = upper + reflection * lower.conjugate()
    taps, error_gain = _ahead(model[: order + 1], delay)
    # Taps fitted to n equations also predict a spurious order / n of the error, so shrink by that share.
    spurious = unexplained * error_gain * order / (count * weights.sum() ** 2 / (weights**2).sum())
    predicted = 1 - unexplained * error_gain
    shrinkage = 1 - spurious / predicted if predicted > spurious else 0.0
    for tap in range(order):
        taps[tap] = scaled(shrinkage, taps[tap])
    return taps, unexplained * error_gain


@vector_kernel
def _lattice_stage(errors: FloatArray, weights: FloatArray, stage: int) -> tuple[complex, float]:
    """Find the next reflection coefficient k, and turn (f, b) into (f + k b, b + conj(k) f).

    Returns:
        k, and the number of series of equal power that would determine it as well.
    """
    real = imaginary = total = squares = 0.0
    for signal in range(len(errors)):
        f_real, f_imag, own_weights = errors[signal, 0, stage:], errors[signal, 1, stage:], weights[stage:]
        b_real, b_imag = errors[signal, 2], errors[signal, 3]
        energy = 0.0
        for slot in range(len(own_weights)):
            fr, fi, br, bi, weight = f_real[slot], f_imag[slot], b_real[slot], b_imag[slot], own_weights[slot]
            real += weight * (fr * br + fi * bi)
            imaginary += weight * (fi * br - fr * bi)
            energy += weight * (fr * fr + fi * fi + br * br + bi * bi)
        total, squares = total + energy, squares + energy * energy
    if not squares > 0:
        return 0j, 0.0
    real, imaginary = -2 * real / total, -2 * imaginary / total
    for signal in range(len(errors)):
        f_real, f_imag = errors[signal, 0, stage:], errors[signal, 1, stage:]
        b_real, b_imag = errors[signal, 2], errors[signal, 3]
        for slot in range(len(f_real)):
            fr, fi, br, bi = f_real[slot], f_imag[slot], b_real[slot], b_imag[slot]
            f_real[slot], f_imag[slot] = fr + real * br - imaginary * bi, fi + real * bi + imaginary * br
            b_real[slot], b_imag[slot] = br + real * fr + imaginary * fi, bi + real * fi - imaginary * fr
    return complex(real, imaginary), total * total / squares


@kernel
def _ahead(model: ComplexArray, delay: int) -> tuple[ComplexArray, float]:
    """The taps that predict `delay` slots ahead, and their error variance over that of one slot.

    Args:
        model: The polynomial (1, -a_1, ..., -a_order).
    """
    order, error_gain = len(model) - 1, 0.0
    taps = np.zeros(order + 1, np.complex128)
    taps[0] = 1
    for _ in range(delay):
        newest = taps[0]
        error_gain += squared_magnitude(newest)
        for tap in range(order):
            taps[tap] = taps[tap + 1] - newest * model[tap + 1]
        taps[order] = 0
    return taps[:order], error_gain
