"""Concave utilities g of the users' long-run rates."""

from typing import Protocol

from airlink.arrays import FloatArray


class Utility(Protocol):
    """All arrays are (users,)."""

    def value(self, rates: FloatArray) -> float:
        """g(rates), which may be minus infinity."""

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        """Solve eq. 11: maximise V g(a) - sum_k a_k Q_k over 0 <= a <= A_max."""
