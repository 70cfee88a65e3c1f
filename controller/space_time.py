"""The rate of a space-time coded user (eq. 22).

Such a user's SNR is P |h|^2 / (antennas N0). It is modelled as Gamma distributed, with the mean and
variance that the UE has learned. That is exact for Rayleigh fading on independent antennas (shape =
antennas), on fully correlated ones (shape 1) and for a static channel (shape -> infinity).
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, gammaincinv

from airlink.arrays import FloatArray

_SNR_STEP = 0.005
_SHAPE_STEP = 0.05
_SHAPE_RANGE = (0.1, 1e8)
# Over log odds the integrand of the ergodic rate is smooth and decays fast, where the trapezoid rule excels.
_PROBABILITIES = expit(np.arange(-20.0, 21))
_WEIGHTS = _PROBABILITIES * _PROBABILITIES[::-1]


class SpaceTimeRate(NamedTuple):
    """A space-time codeword's rate, and what it delivers on average, in bit per channel use."""

    rate: float
    goodput: float


def space_time_rate(mean_snr: float, shape: float, outage: bool) -> SpaceTimeRate:
    """Give the rate of a user whose SNR X is Gamma distributed with this mean and shape (eq. 22).

    Under optimistic rates it is E[log2(1 + X)]. Under `outage` rates it is the r that maximises the goodput
    r P(log2(1 + X) >= r).

    >>> rate, goodput = space_time_rate(100.0, shape=4, outage=True)
    >>> f"{rate:.2f} bit, delivered {goodput / rate:.0%} of the time"
    '5.40 bit, delivered 91% of the time'
    """

    def rate_at(log_odds: float) -> float:
        """The rate whose outage probability has these log odds."""
        return math.log1p(mean_snr / shape * gammaincinv(shape, float(expit(log_odds)))) / math.log(2)

    if outage:
        best = minimize_scalar(lambda x: -rate_at(x) * expit(-x), bounds=(-20, 8), method="bounded")
        return SpaceTimeRate(rate_at(float(best.x)), -float(best.fun))
    ergodic = float(np.log1p(mean_snr * _quantiles(shape)) @ _WEIGHTS) / math.log(2)
    return SpaceTimeRate(ergodic, ergodic)


@functools.lru_cache(maxsize=2**10)
def _quantiles(shape: float) -> FloatArray:
    return np.asarray(gammaincinv(shape, _PROBABILITIES) / shape)


def learned_space_time_rate(mean_snr: float, snr_variance: float, outage: bool) -> SpaceTimeRate:
    """Give the `space_time_rate` for moments that move in every slot, rounded down to a cached grid."""
    if mean_snr <= 0:
        return SpaceTimeRate(0.0, 0.0)
    shape = mean_snr**2 / snr_variance if snr_variance > 0 else math.inf
    shape = min(max(shape, _SHAPE_RANGE[0]), _SHAPE_RANGE[1])
    return _rate_on_grid(math.log(mean_snr) // _SNR_STEP, math.log(shape) // _SHAPE_STEP, outage)


@functools.lru_cache(maxsize=2**14)
def _rate_on_grid(snr_steps: float, shape_steps: float, outage: bool) -> SpaceTimeRate:
    return space_time_rate(math.exp(snr_steps * _SNR_STEP), math.exp(shape_steps * _SHAPE_STEP), outage)
