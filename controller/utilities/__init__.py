"""Concave utilities g of the users' long-run rates."""

from typing import Protocol

from airlink.arrays import FloatArray


class Utility(Protocol):
    """A concave function g of the long-run rates. All arrays are (users,), in bit per channel use."""

    def value(self, rates: FloatArray) -> float:
        """Evaluate g(rates), which may be minus infinity."""

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        """Choose the arrivals a that maximise V g(a) - sum_k a_k Q_k over 0 <= a <= A_max (eq. 11)."""
