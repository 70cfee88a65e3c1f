"""Linear prediction of series whose Doppler shifts drift."""

from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from ue_agent.predictors.burg import burg_taps

_STEPS = np.arange(-3, 4)
# In cycles per slot^2, times the square of the series' length. A finer grid gains nothing.
_FINEST_SPACING = 1.6
# A rate's weight is its error to the power of minus this.
_SHARPNESS = 8


class ChirpedTaps(NamedTuple):
    """A predictor x[t + delay] = sum_r chirp_r[t + delay] sum_i taps[i, r] x[t - i] conj(chirp_r[t - i]).

    The chirps are those of `chirps`, with t = 0 at the last slot of the fit.

    Attributes:
        rates: (rates,), in cycles per slot^2.
        taps: (order, rates, signals).
        mean_rate: Over the signals, by their power.
    """

    rates: FloatArray
    taps: ComplexArray
    mean_rate: float


def chirps(rates: FloatArray, slots: FloatArray) -> ComplexArray:
    """Compute exp(j pi rate t^2), (rates, slots)."""
    return np.asarray(np.exp(1j * np.pi * np.outer(rates, slots**2)))


def chirped_taps(
    series: ComplexArray, weights: FloatArray, order: int, delay: int, centre: float
) -> ChirpedTaps:
    """Fit taps to each of (signals, slots) for seven rates of drift, and mix them by their errors.

    A user who moves x wavelengths a slot, past a scatterer d wavelengths away and at the angle a, sees its
    Doppler shift change by x^2 sin(a)^2 / d in each slot. That smears the spectrum. The rays of a cluster
    have similar rates, so with the right chirp taken out they are nearly steady sinusoids again.

    Args:
        weights, order, delay: See `burg_taps`.
        centre: The `mean_rate` of the last fit. The rates lie around it, and one of them is zero.
    """
    signals, slots = series.shape
    spacing = max(_FINEST_SPACING / slots**2, abs(centre) / _STEPS[-1])
    rates = spacing * (round(centre / spacing) + _STEPS)
    steady = chirps(rates, np.arange(1.0 - slots, 1)).conj()[:, None] * series
    taps, errors = burg_taps(
        steady.reshape(-1, slots), np.arange(len(rates) * signals), weights, order, delay
    )
    errors = errors.reshape(len(rates), signals) + np.finfo(float).tiny
    shares = (errors.min(axis=0) / errors) ** _SHARPNESS
    shares /= shares.sum(axis=0)
    powers = np.sum(np.abs(series) ** 2, axis=1) + np.finfo(float).tiny
    return ChirpedTaps(
        rates, taps.reshape(order, *shares.shape) * shares, float(rates @ shares @ powers / powers.sum())
    )
