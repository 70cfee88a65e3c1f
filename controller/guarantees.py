"""The bounds of Theorem 2, for queues with emphasis e: the Lyapunov function is sum_k e_k Q_k^2 / 2."""

import numpy as np

from airlink.arrays import FloatArray
from controller.fairness import QueueTuning
from controller.utilities import Utility


def drift_constant(tuning: QueueTuning, squared_capacities: FloatArray) -> float:
    """C of eq. 13, from each user's mean of log2(1 + |h|^2 P / N0)^2."""
    return float(tuning.emphasis @ (tuning.a_max**2 + squared_capacities) / 2)


def queue_bound(utility: Utility, v: float, c: float, rates: FloatArray) -> float:
    """The least bound that eq. 14 puts on sum_k R_k e_k E[Q_k], over beta.

    The optimum in eq. 14 is unknown, but its proof (eq. 38) needs only the utility of the mean arrivals,
    which stable queues keep below that of the measured `rates`.
    """
    reached = utility.value(rates)
    if not np.isfinite(reached):
        return np.inf
    betas = 1 / (1 + np.geomspace(1e-4, 1e6, 400))
    return float(min((c + v * (reached - utility.value(beta * rates))) / (1 - beta) for beta in betas))
