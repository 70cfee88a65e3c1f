"""Means and their ratios, with 95% intervals, from windows that were drawn in strata."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

from airlink.arrays import FloatArray


def stratified_ratio(values: Sequence[FloatArray], bases: Sequence[FloatArray]) -> tuple[float, float, float]:
    """Divide the mean of the values by that of their bases. Every stratum counts alike, whatever its size.

    With r that ratio, and d = value - r base for each of the n windows of each of S strata,

        var(log r) = sum over strata of var(d) / n, over (S mean value)^2.

    A value and its base are of one window, so what makes a window hard for both cancels. The interval is
    Student's on log r, with Satterthwaite's degrees of freedom, since one stratum may dominate.

    Args:
        values, bases: For each stratum, (windows,), with at least two windows.

    Returns:
        The ratio, and the two ends of its interval.
    """
    total = sum(float(stratum.mean()) for stratum in values)
    ratio = total / sum(float(stratum.mean()) for stratum in bases)
    counts = np.array([len(stratum) for stratum in values])
    misfits = [(stratum - ratio * base) / total for stratum, base in zip(values, bases, strict=True)]
    variances = np.array([misfit.var(ddof=1) for misfit in misfits]) / counts
    if not (variance := variances.sum()) > 0:
        return ratio, ratio, ratio
    freedom = 1 / np.sum((variances / variance) ** 2 / (counts - 1))
    factor = math.exp(stdtrit(freedom, 0.975) * math.sqrt(variance))
    return ratio, ratio / factor, ratio * factor
