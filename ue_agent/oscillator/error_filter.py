"""The prediction-error filter of a series: an autoregressive model of the channel and its noise."""

import math

import numpy as np

from airlink.arrays import ComplexArray
from airlink.kernel import kernel, squared_magnitude
from ue_agent.predictors.signal_subspace import from_real_basis, real_covariance

_RIDGE = 1e-9
# The zero of a steady sinusoid lies on the unit circle, and noise moves it a little to either side.
_LARGEST_RADIUS = 1.002


def error_filter(series: ComplexArray, order: int) -> tuple[ComplexArray, float]:
    """Minimise the sum of |a[0] y[t] + ... + a[order - 1] y[t - order + 1]|^2, forwards and backwards.

    Args:
        series: y, (slots, signals).
        order: An even number.

    Returns:
        The taps a, with a[0] = 1, and the variance that they leave.
    """
    covariance = real_covariance(series, order)
    covariance.flat[:: order + 1] += _RIDGE * np.trace(covariance) / order + 1e-300
    # The newest sample of a window is (first + j middle) / sqrt(2) in the real basis.
    newest = np.zeros((order, 2))
    newest[0, 0] = newest[order // 2, 1] = math.sqrt(0.5)
    taps = (from_real_basis(np.asarray(np.linalg.solve(covariance, newest), float)) @ [1, 1j]).conj()[::-1]
    innovations = 2 * (len(series) - order + 1) * series.shape[1]
    return np.ascontiguousarray(taps / taps[0]), 1 / (taps[0].real * max(innovations - order, 1))


def minimum_phase(taps: ComplexArray) -> ComplexArray:
    """Reflect the zeros that lie outside the unit circle, which keeps the shape of the filter's gain.

    Least squares leaves one there now and then, and an error in the phases would then grow from slot to slot.

    >>> minimum_phase(np.array([1, -2.5, 1], complex)).real.round(6)
    array([ 1.  , -1.  ,  0.25])
    """
    if _is_minimum_phase(taps * _LARGEST_RADIUS ** -np.arange(len(taps))):
        return taps
    zeros, delays = np.roots(taps), np.exp(-2j * np.pi * np.arange(len(taps)) / len(taps))[:, None]
    outside = zeros[np.abs(zeros) > _LARGEST_RADIUS]
    all_pass = np.prod((1 - delays / outside.conj()) / (1 - delays * outside), axis=1)
    return np.fft.ifft(np.fft.fft(taps) * all_pass)


@kernel
def _is_minimum_phase(taps: ComplexArray) -> bool:
    """The Schur-Cohn test: every reflection coefficient is below one. It overwrites the taps."""
    for last in range(len(taps) - 1, 0, -1):
        reflection = taps[last] * (1 / taps[0].real)
        if squared_magnitude(reflection) >= 1:
            return False
        for low in range(last // 2 + 1):
            first, second = taps[low], taps[last - low]
            taps[low] = first - reflection * second.conjugate()
            taps[last - low] = second - reflection * first.conjugate()
    return True
