"""What one user can expect of a slot, given the distribution of its SINR.

ln SINR = ln(signal) - ln(1 + leaks). The two are taken as independent, so their cumulants add, and the sum as
Pearson type III, whose quantiles have the closed form of Wilson and Hilferty.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from airlink.kernel import kernel
from controller.expected_rate.log_moments import log_disturbance, log_gamma, log_rician

# The outage probabilities to choose from, as normal scores.
_SCORES = np.arange(-4, 1.01, 0.2)
_SUCCESSES = ndtr(-_SCORES)
_FIRST_TRY = 11
# The outer loop can back off by this much in ln SINR a step, even where the model sees no spread at all.
_LEAST_DEVIATION = 0.02


class RateRule(NamedTuple):
    """Optimistic or outage rates. For a target outage, its normal score and success probability; else NaN.

    A real modem needs `gap` times the SINR that capacity does, and has no rate above its `ceiling`.
    """

    outage: bool
    score: float
    success: float
    gap: float
    ceiling: float


def rate_rule(
    outage: bool, target_outage: float | None, gap: float = 1.0, ceiling: float = math.inf
) -> RateRule:
    if target_outage is None:
        return RateRule(outage, math.nan, math.nan, gap, ceiling)
    return RateRule(outage, float(ndtri(target_outage)), 1 - target_outage, gap, ceiling)


@kernel
def beam_prospect(
    signal: float, signal_error: float, leak: float, leak_variance: float, offset: float, rule: RateRule
) -> tuple[float, float]:
    """The rate to send and the goodput to expect. Powers are in units of the noise.

    Args:
        signal: The received power if the prediction is exact.
        signal_error: The power that the error adds to the user's own beam.
        leak: The mean power that it lets in from the other beams.
        leak_variance: The variance of that power over its squared mean: 1 for one other beam, less for more.
        offset: The outer loop's correction, in standard deviations of ln SINR.
    """
    total = signal + signal_error
    if total <= 0:
        return 0.0, 0.0
    own, others = log_rician(signal_error / total), log_disturbance(leak, leak_variance)
    mean = math.log(total / (1 + leak)) + own[0] - others[0]
    return _prospect(mean, own[1] + others[1], own[2] - others[2], offset, rule)


@kernel
def space_time_prospect(
    snr: float, snr_variance: float, offset: float, rule: RateRule
) -> tuple[float, float]:
    """The same for a Gamma distributed SNR (eq. 22)."""
    if snr <= 0:
        return 0.0, 0.0
    mean, variance, third = log_gamma(snr_variance / snr / snr)
    return _prospect(math.log(snr) + mean, variance, third, offset, rule)


@kernel
def _prospect(
    mean: float, variance: float, third: float, offset: float, rule: RateRule
) -> tuple[float, float]:
    deviation = math.sqrt(variance)
    mean += offset * max(deviation, _LEAST_DEVIATION if offset < 0 else 0.0)
    if rule.gap != 1:
        mean -= math.log(rule.gap)
    if deviation < 1e-12:
        rate = _rate_at(0.0, mean, 0.0, 0.0, rule.ceiling)
        return rate, rate
    skew = min(max(third / (variance * deviation), -2.5), 2.5)
    if not rule.outage:
        # Gauss-Hermite quadrature with three points.
        tails = _rate_at(-math.sqrt(3.0), mean, deviation, skew, rule.ceiling) + _rate_at(
            math.sqrt(3.0), mean, deviation, skew, rule.ceiling
        )
        rate = (4 * _rate_at(0.0, mean, deviation, skew, rule.ceiling) + tails) / 6
        return rate, rate
    if not math.isnan(rule.score):
        rate = _rate_at(rule.score, mean, deviation, skew, rule.ceiling)
        return rate, rate * rule.success
    # Eq. 10 has one peak, so climb to it.
    index = _FIRST_TRY
    rate = _rate_at(_SCORES[index], mean, deviation, skew, rule.ceiling)
    for step in (1, -1):
        while 0 <= index + step < len(_SCORES):
            tried = _rate_at(_SCORES[index + step], mean, deviation, skew, rule.ceiling)
            if tried * _SUCCESSES[index + step] <= rate * _SUCCESSES[index]:
                break
            index, rate = index + step, tried
        if index != _FIRST_TRY:
            break
    return rate, rate * _SUCCESSES[index]


@kernel
def _rate_at(score: float, mean: float, deviation: float, skew: float, ceiling: float) -> float:
    """log2(1 + SINR) at the quantile of this normal score."""
    shifted = score - skew / 6
    bend = shifted * skew / 6
    sinr = math.exp(mean + deviation * shifted * (1 + bend + bend * bend / 3))
    return min(math.log1p(sinr) / math.log(2.0), ceiling)
