"""The error of each predictor on one window."""

import functools

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from mimoloop.data.results.benchmark import HORIZONS, SHARED_AR
from mimoloop.jobs.benchmark.request import BenchmarkRequest
from mimoloop.jobs.benchmark.shared_ar import shared_ar_forecast
from mimoloop.jobs.benchmark.windows import draw_window
from mimoloop.jobs.validation.causal import forecasts
from mimoloop.running.wiring.predictors import build_predictor

# By predictor, (horizons,).
WindowNmse = dict[str, FloatArray]


def score_window(request: BenchmarkRequest, profile: str, index: int) -> WindowNmse:
    """Draw a window, and score the request's predictors and then the shared AR(8) on it."""
    history, future = draw_window(request.seed, profile, index, request.standard_doppler, request.drift)
    predicted = {
        label: forecasts(functools.partial(build_predictor, user), history, HORIZONS)
        for label, user in request.predictors.items()
    }
    predicted[SHARED_AR] = shared_ar_forecast(history, len(HORIZONS))
    return {label: nmse_of_steps(prediction, future) for label, prediction in predicted.items()}


def nmse_of_steps(predicted: ComplexArray, true: ComplexArray) -> FloatArray:
    """Find CSI-4CAST's score: the mean over the antennas of sum |p - h|^2 / sum |h|^2 over the subcarriers.

    Args:
        predicted, true: (steps, subcarriers, antennas).

    Returns:
        (steps,), as a ratio and not in dB. A weak antenna counts as much as a strong one.

    >>> nmse_of_steps(np.array([[[0, 10]]]), np.array([[[1j, 10]]]))
    array([0.5])
    """
    errors, powers = np.sum(np.abs(predicted - true) ** 2, axis=1), np.sum(np.abs(true) ** 2, axis=1)
    return np.asarray(np.mean(errors / powers, axis=1))
