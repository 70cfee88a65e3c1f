"""Default V and A_max, from the users' SNRs and the time that a run leaves its queues to settle.

A large V gives a utility near the optimum (eq. 12) but slow queues. Both effects scale with the rates, so
the queues are sized in units of the rate s that space-time coding gives a user, in a cell where the users
merely take turns. A user that is 20 dB weaker than the rest would need a far smaller V than they do. Its
queue is given more emphasis instead, which leaves the optimum where it is and lets all settle at one pace.

The bounds of Theorem 2 are here too. With emphasis e, the Lyapunov function is sum_k e_k Q_k^2 / 2.
"""

import numpy as np
from scipy.special import softmax

from airlink.arrays import FloatArray
from controller.fairness import QueueTuning
from controller.space_time import space_time_rate
from controller.utilities import Utility
from controller.utilities.alpha_fair import AlphaFair
from controller.utilities.closed_forms import MaxMin, ProportionalFair, SumRate

# Keeps the constants finite for a user with no channel to speak of.
_LEAST_SNR = 1e-6
# The smallest and the largest queue, in slots' worth of service. For fair utilities, per user in the cell.
_QUEUE_RANGE = (1, 100)


def tune(
    utility: Utility, snrs: FloatArray, antennas: int, outage: bool, settling_slots: float
) -> QueueTuning:
    """Choose V, A_max and the emphasis for users of these mean SNRs, (users,)."""
    users = len(snrs)
    if users == 0:
        return QueueTuning(1.0, snrs, snrs)
    snrs = np.maximum(snrs, _LEAST_SNR)
    scales = np.array([space_time_rate(snr, antennas, outage).goodput for snr in snrs])
    # By Jensen's inequality no user can get more than this, even alone.
    ceilings = np.log2(1 + antennas * snrs)

    # `slopes` is the gradient of g where the users take turns, and `queues` their size once settled.
    if isinstance(utility, SumRate):
        slopes, queues = utility.weights, ceilings * np.clip(settling_slots / 8, *_QUEUE_RANGE)
    elif isinstance(utility, MaxMin):
        # The queues trade bits at the common rate, and must hold at least what the strongest user is served.
        common_rate = 1 / np.sum(utility.weights / scales)
        size = np.clip(
            settling_slots / 8 * common_rate * utility.weights.min(),
            *np.multiply(_QUEUE_RANGE, 2 * scales.max()),
        )
        slopes, queues = common_rate / scales, np.full(users, size)
    else:
        # A proportional-fair queue relaxes in Q / R slots.
        shares = _time_shares(utility, scales)
        slopes = _gain_from_time(utility, shares * scales) / scales
        queues = scales * np.clip(settling_slots * shares / 2, *np.multiply(_QUEUE_RANGE, users))
    # At rest, emphasis * queue = V * slope.
    v = np.max(queues / slopes)
    # A real queue that holds a few slots' worth of data outweighs the virtual ones.
    traffic_emphasis = v * np.max(slopes * scales) / (4 * scales.max() ** 2)
    return QueueTuning(float(v), ceilings, v * slopes / queues, float(traffic_emphasis))


def _time_shares(utility: Utility, scales: FloatArray) -> FloatArray:
    """The time shares that maximise g. For an unknown g, the best from equal time to equal rates."""
    if isinstance(utility, ProportionalFair):
        return softmax(np.log(utility.weights))
    if isinstance(utility, AlphaFair):
        return softmax(np.log(utility.weights * scales) / utility.alpha - np.log(scales))
    candidates: list[FloatArray] = [softmax(-power * np.log(scales)) for power in np.linspace(0, 1, 11)]
    return candidates[np.argmax([utility.value(shares * scales) for shares in candidates])]


def _gain_from_time(utility: Utility, rates: FloatArray) -> float:
    """The slope of g as all rates grow in proportion, which exists even where g has a kink."""
    rates = np.maximum(rates, 1e-9 * rates.max())
    # A utility that is saturated there is judged at lower rates.
    for scale in np.geomspace(1, 1e-6, 21):
        if (
            slope := (utility.value(1.001 * scale * rates) - utility.value(scale * rates)) / np.log(1.001)
        ) > 0:
            return float(slope / scale)
    return 1.0


def drift_constant(tuning: QueueTuning, squared_capacities: FloatArray) -> float:
    """Compute the bound on the Lyapunov drift, C = sum_k e_k (A_max_k^2 + E[R_k^2]) / 2 (eq. 13).

    Args:
        squared_capacities: (users,). The mean of log2(1 + |h|^2 P / N0)^2, which bounds E[R_k^2].
    """
    return float(tuning.emphasis @ (tuning.a_max**2 + squared_capacities) / 2)


def queue_bound(utility: Utility, v: float, c: float, rates: FloatArray) -> float:
    """Bound sum_k R_k e_k E[Q_k] by the least (C + V (g(R) - g(beta R))) / (1 - beta) over beta (eq. 14).

    The optimum in eq. 14 is unknown, but its proof (eq. 38) needs only the utility of the mean arrivals,
    which stable queues keep below that of the measured `rates`.
    """
    reached = utility.value(rates)
    if not np.isfinite(reached):
        return np.inf
    betas = 1 / (1 + np.geomspace(1e-4, 1e6, 400))
    return float(min((c + v * (reached - utility.value(beta * rates))) / (1 - beta) for beta in betas))
