"""The baseline that CSI-4CAST calls PAD: one autoregressive filter that all coefficients share."""

import numpy as np

from airlink.arrays import ComplexArray

_ORDER = 8
# Relative to the mean of the Gram matrix's diagonal.
_RIDGE = 1e-4


def shared_ar_forecast(history: ComplexArray, steps: int) -> ComplexArray:
    """Continue a history with the filter that best explains its newest snapshot T by the 8 before it.

        a = argmin sum over coefficients of |h[T] - sum_k a_k h[T - k]|^2 + ridge |a|^2,  k = 1, ..., 8

    Each prediction then stands in for a snapshot in the next. CSI-4CAST first takes a DFT over the antennas
    and subcarriers, which is unitary, and so changes neither the filter nor its predictions.

    Args:
        history: (snapshots, subcarriers, antennas), with more than 8 snapshots.

    Returns:
        (steps, subcarriers, antennas).
    """
    series = history[-_ORDER - 1 :].reshape(_ORDER + 1, -1)
    past, newest = series[:-1], series[-1]
    gram = past.conj() @ past.T
    ridge = _RIDGE * np.trace(gram).real / _ORDER
    taps = np.linalg.solve(gram + ridge * np.eye(_ORDER), past.conj() @ newest)
    for _ in range(steps):
        series = np.vstack([series, taps @ series[-_ORDER:]])
    return series[-steps:].reshape(steps, *history.shape[1:])
