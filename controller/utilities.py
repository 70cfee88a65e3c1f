"""Utility functions g, each as its solution of eq. 11: max V g(a) - sum_k a_k Q_k over 0 <= a <= A_max."""

from typing import Protocol

import numpy as np

from airlink.arrays import FloatArray


class Utility(Protocol):
    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        """The virtual arrivals for these queues. All arrays are (users,)."""


class ProportionalFair:
    """g = sum_k log(R_k), with arrivals min(V / Q_k, A_max) (eq. 15).

    >>> ProportionalFair().arrivals(np.array([0.0, 50.0]), v=100.0, a_max=np.full(2, 8.0))
    array([8., 2.])
    """

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        return v / np.maximum(queues, v / a_max)


class MaxMin:
    """g = min_k R_k, with arrivals A_max while the queues sum to less than V (eq. 17)."""

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        return a_max if v > queues.sum() else np.zeros(len(queues))
