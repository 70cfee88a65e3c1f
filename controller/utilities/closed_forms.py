"""The utilities whose virtual arrivals have a closed form. Each takes the users' positive weights w."""

from dataclasses import dataclass

import numpy as np

from airlink.arrays import FloatArray
from airlink.kernel import inner_kernel


@dataclass
class ProportionalFair:
    """Proportional fairness, g = sum_k w_k log(R_k).

    >>> ProportionalFair(np.ones(2)).arrivals(np.array([0.0, 50.0]), v=100.0, a_max=np.full(2, 8.0))
    array([8., 2.])
    """

    weights: FloatArray

    def value(self, rates: FloatArray) -> float:
        """Evaluate g at the rates R, (users,)."""
        return float(self.weights @ np.log(rates)) if rates.all() else -np.inf

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        """Give the arrivals min(V w_k / Q_k, A_max) (eq. 15)."""
        arrivals = np.empty(len(queues))
        _proportional_arrivals(self.weights, queues, v, a_max, arrivals)
        return arrivals


@inner_kernel
def _proportional_arrivals(
    weights: FloatArray, queues: FloatArray, v: float, a_max: FloatArray, arrivals: FloatArray
) -> None:
    for user in range(len(queues)):
        budget = v * weights[user]
        arrivals[user] = budget / max(queues[user], budget / a_max[user])


@dataclass
class MaxMin:
    """Max-min fairness, g = min_k R_k / w_k."""

    weights: FloatArray

    def value(self, rates: FloatArray) -> float:
        """Evaluate g at the rates R, (users,)."""
        return float(np.min(rates / self.weights))

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        """Give the largest arrivals in proportion to w while w . Q < V, and otherwise none (eq. 17)."""
        return self.weights * (self.value(a_max) if v > self.weights @ queues else 0.0)


@dataclass
class SumRate:
    """The weighted sum rate, g = sum_k w_k R_k."""

    weights: FloatArray

    def value(self, rates: FloatArray) -> float:
        """Evaluate g at the rates R, (users,)."""
        return float(self.weights @ rates)

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        """Give the arrivals A_max while Q_k < V w_k, and otherwise none."""
        return np.where(queues < v * self.weights, a_max, 0.0)
