"""The utilities for which eq. 11 has a closed form. Each takes the users' positive weights w."""

from dataclasses import dataclass

import numpy as np

from airlink.arrays import FloatArray
from airlink.kernel import inner_kernel


@dataclass
class ProportionalFair:
    """g = sum_k w_k log(R_k), with arrivals min(V w_k / Q_k, A_max) (eq. 15).

    >>> ProportionalFair(np.ones(2)).arrivals(np.array([0.0, 50.0]), v=100.0, a_max=np.full(2, 8.0))
    array([8., 2.])
    """

    weights: FloatArray

    def value(self, rates: FloatArray) -> float:
        return float(self.weights @ np.log(rates)) if rates.all() else -np.inf

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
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
    """g = min_k R_k / w_k, with the largest arrivals in proportion to w while w . Q < V (eq. 17)."""

    weights: FloatArray

    def value(self, rates: FloatArray) -> float:
        return float(np.min(rates / self.weights))

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        return self.weights * (self.value(a_max) if v > self.weights @ queues else 0.0)


@dataclass
class SumRate:
    """g = sum_k w_k R_k, with arrivals A_max while Q_k < V w_k."""

    weights: FloatArray

    def value(self, rates: FloatArray) -> float:
        return float(self.weights @ rates)

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        return a_max * (queues < v * self.weights)
