"""The rate that one user should be sent, and the goodput to expect, given the distribution of its SINR.

Under optimistic rates both are E[log2(1 + SINR)]. Under outage rates, the rate r maximises the goodput
r P(log2(1 + SINR) >= r) (eq. 10).

ln SINR = ln(signal) - ln(1 + interference). The two are taken as independent, so their cumulants add, and the
sum as Pearson type III, whose quantiles have the closed form of Wilson and Hilferty.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from airlink.kernel import kernel
from controller.expected_rate.log_moments import log_gamma, log_interference, log_rician

# The outage probabilities to choose from, as normal scores.
_SCORES = np.arange(-4, 1.01, 0.2)
_SUCCESSES = ndtr(-_SCORES)
_FIRST_TRY = 11
# The outer loop can back off by this much in ln SINR a step, even where the model sees no spread at all.
_LEAST_DEVIATION = 0.02


class RateRule(NamedTuple):
    """How a codeword's rate follows from the distribution of its SINR.

    Attributes:
        outage: A codeword arrives whole or not at all. Otherwise it delivers the mutual information.
        score, success: For a target outage, its normal score and the probability of success. Otherwise NaN.
        gap: A real modem needs this many times the SINR that capacity does.
        ceiling: Its highest rate, in bit per channel use.
    """

    outage: bool
    score: float
    success: float
    gap: float
    ceiling: float


def rate_rule(
    outage: bool, target_outage: float | None, gap: float = 1.0, ceiling: float = math.inf
) -> RateRule:
    """Make a `RateRule`. Without a `target_outage` probability, rates maximise the goodput."""
    if target_outage is None:
        return RateRule(outage, math.nan, math.nan, gap, ceiling)
    return RateRule(outage, float(ndtri(target_outage)), 1 - target_outage, gap, ceiling)


@kernel
def expected_beam_rate(
    signal: float,
    signal_error: float,
    interference: float,
    interference_variance: float,
    offset: float,
    rule: RateRule,
) -> tuple[float, float]:
    """Give the rate to send on a beam and the goodput to expect, in bit per channel use.

    All powers are in units of the noise.

    Args:
        signal: The received power if the prediction is exact.
        signal_error: The power that the error adds to the user's own beam.
        interference: The mean power that the error lets in from the other beams.
        interference_variance: Its variance over its squared mean: 1 for one other beam, and less for more.
        offset: The outer loop's correction, in standard deviations of ln SINR.
    """
    total = signal + signal_error
    if total <= 0:
        return 0.0, 0.0
    own, others = log_rician(signal_error / total), log_interference(interference, interference_variance)
    mean = math.log(total / (1 + interference)) + own[0] - others[0]
    return _expected_rate(mean, own[1] + others[1], own[2] - others[2], offset, rule)


@kernel
def expected_space_time_rate(
    snr: float, snr_variance: float, offset: float, rule: RateRule
) -> tuple[float, float]:
    """Give the rate and the goodput of a space-time code, whose SNR is Gamma distributed (eq. 22)."""
    if snr <= 0:
        return 0.0, 0.0
    mean, variance, third = log_gamma(snr_variance / snr / snr)
    return _expected_rate(math.log(snr) + mean, variance, third, offset, rule)


@kernel
def _expected_rate(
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
    # The goodput has one peak over the rate, so climb to it.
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
