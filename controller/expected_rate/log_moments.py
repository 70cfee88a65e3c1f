"""The first three cumulants of the logarithms that make up a log SINR, from small tables.

The tables hold the mean, the standard deviation and the skewness. The first two are divided by how they
vanish with the spread, so that they stay accurate however small that is.
"""

import math

import numpy as np
from scipy import special

from airlink.arrays import FloatArray
from airlink.kernel import inner_kernel, kernel

Cumulants = tuple[float, float, float]

_STEPS = 32
_SHAPE_STEPS = 8
_LEAST_GAMMA_SHAPE = 0.5
# The trapezoid rule over the log odds of a probability.
_PROBABILITIES = special.expit(np.arange(-24, 24.1, 0.5))
_WEIGHTS = _PROBABILITIES * (1 - _PROBABILITIES) / np.sum(_PROBABILITIES * (1 - _PROBABILITIES))


def _table(logs: FloatArray, spreads: FloatArray) -> FloatArray:
    """From quantiles on the last axis, to (..., 3)."""
    mean = logs @ _WEIGHTS
    variance, third = ((logs - mean[..., None]) ** power @ _WEIGHTS for power in (2, 3))
    return np.stack([mean / spreads**2, np.sqrt(variance) / spreads, third / variance**1.5], axis=-1)


def _grid(steps: int) -> FloatArray:
    """From 0 to 1, kept off both ends, where the entries are limits."""
    return np.clip(np.linspace(0, 1, steps + 1), 0.01, 0.9999)


def _gamma_quantiles(spreads: FloatArray) -> FloatArray:
    """Of unit mean and these standard deviations."""
    variances = spreads[:, None] ** 2
    quantiles: FloatArray = special.gammaincinv(1 / variances, _PROBABILITIES) * variances
    return quantiles


def _rician_table() -> FloatArray:
    diffuse = _grid(_STEPS)[:, None] ** 2
    quantiles = special.chndtrix(np.clip(_PROBABILITIES, 1e-9, 1 - 1e-9), 2, 2 * (1 - diffuse) / diffuse)
    return _table(np.log(quantiles * diffuse / 2), _grid(_STEPS))


def _gamma_table() -> FloatArray:
    spreads = _grid(_STEPS) / math.sqrt(_LEAST_GAMMA_SHAPE)
    return _table(np.log(_gamma_quantiles(spreads)), spreads)


def _interference_table() -> FloatArray:
    shares, spreads = 1 - (1 - _grid(_STEPS)) ** 2, _grid(_SHAPE_STEPS)
    logs = np.log1p(shares[:, None, None] * (_gamma_quantiles(spreads) - 1))
    return _table(logs, np.outer(shares, spreads))


_RICIAN, _GAMMA, _INTERFERENCE = _rician_table(), _gamma_table(), _interference_table()


@kernel
def log_rician(diffuse_share: float) -> Cumulants:
    """Give the cumulants of ln |x|^2, for a complex Gaussian x of unit power with this share as variance."""
    spread = math.sqrt(diffuse_share)
    return _cumulants(_interpolate(_RICIAN, spread), spread)


@kernel
def log_gamma(variance: float) -> Cumulants:
    """Give the cumulants of ln x, for a Gamma variable x of unit mean and this variance."""
    spread = math.sqrt(min(variance, 1 / _LEAST_GAMMA_SHAPE))
    return _cumulants(_interpolate(_GAMMA, spread * math.sqrt(_LEAST_GAMMA_SHAPE)), spread)


@kernel
def log_interference(interference: float, variance: float) -> Cumulants:
    """Give the cumulants of ln((1 + I x) / (1 + I)), for the mean `interference` I over the noise.

    x is a Gamma variable of unit mean, with a `variance` of up to 1.
    """
    spread = math.sqrt(variance)
    position = (1 - 1 / math.sqrt(1 + interference)) * _STEPS
    row = min(int(position), _STEPS - 1)
    low, high = _interpolate(_INTERFERENCE[row], spread), _interpolate(_INTERFERENCE[row + 1], spread)
    return _cumulants(_between(low, high, position - row), spread * interference / (1 + interference))


@inner_kernel
def _interpolate(table: FloatArray, fraction: float) -> Cumulants:
    position = fraction * (len(table) - 1)
    row = min(int(position), len(table) - 2)
    low = (table[row, 0], table[row, 1], table[row, 2])
    return _between(low, (table[row + 1, 0], table[row + 1, 1], table[row + 1, 2]), position - row)


@inner_kernel
def _between(low: Cumulants, high: Cumulants, way: float) -> Cumulants:
    return (
        low[0] + way * (high[0] - low[0]),
        low[1] + way * (high[1] - low[1]),
        low[2] + way * (high[2] - low[2]),
    )


@inner_kernel
def _cumulants(entry: Cumulants, spread: float) -> Cumulants:
    deviation = entry[1] * spread
    return entry[0] * spread * spread, deviation * deviation, entry[2] * deviation * deviation * deviation
