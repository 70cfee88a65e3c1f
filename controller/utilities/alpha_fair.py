"""Alpha-fairness (Mo and Walrand), which runs from the sum rate at alpha = 0 towards max-min fairness."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from airlink.arrays import FloatArray
from airlink.kernel import kernel


@dataclass
class AlphaFair:
    """Alpha-fairness, g = W log(sum_k w_k R_k^(1 - alpha) / W) / (1 - alpha), with W = sum_k w_k.

    This rises with the usual sum_k w_k R_k^(1 - alpha) / (1 - alpha), so it has the same optimum. But its
    slope scales as 1 / R, not as 1 / R^alpha, so a default V need not guess the rates to the power alpha.

    `alpha` must be neither 0 nor 1.
    """

    weights: FloatArray
    alpha: float

    def value(self, rates: FloatArray) -> float:
        """Evaluate g at the rates R, (users,)."""
        total, power = self.weights.sum(), 1 - self.alpha
        with np.errstate(divide="ignore"):
            return float(total * logsumexp(power * np.log(rates) + np.log(self.weights / total)) / power)

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        """Find the arrivals a that maximise V g(a) - a . Q, by bisection."""
        return _arrivals(queues, v * self.weights.sum(), a_max, self.weights, self.alpha)


@kernel
def _arrivals(
    queues: FloatArray, budget: float, a_max: FloatArray, weights: FloatArray, alpha: float
) -> FloatArray:
    """Bisect for the m at which a_k = min(A_max, (m w_k / Q_k)^(1/alpha)) gives m w . a^(1-alpha) = V W."""
    users = len(queues)
    log_weights, log_ceilings, log_prices = np.log(weights), np.log(a_max), np.log(queues / weights)
    log_arrivals = np.empty(users)
    low, high = -100 - 40 * alpha, 100 + 40 * alpha
    while high - low > 1e-9:
        level = (low + high) / 2
        spent = 0.0
        for user in range(users):
            log_arrivals[user] = min(log_ceilings[user], (level - log_prices[user]) / alpha)
            spent += math.exp(level + log_weights[user] + (1 - alpha) * log_arrivals[user])
        low, high = (level, high) if spent < budget else (low, level)
    return np.exp(log_arrivals)
