"""Default V and A_max, from the users' SNRs and the time that a run leaves its queues to settle.

A large V gives a utility near the optimum (eq. 12) but slow queues. Both effects scale with the rates,
so V is set in units of the rate s that space-time coding gives a user. A user that is 20 dB weaker
than the rest would need a far smaller V than they do. Its queue is given more emphasis instead, which
leaves the optimum where it is and lets all queues settle at one pace.
"""

import numpy as np

from airlink.arrays import FloatArray
from controller.fairness import QueueTuning
from controller.space_time import space_time_rate

# Keeps the constants finite for a user with no channel to speak of.
_LEAST_SNR = 1e-6


def tune_proportional_fair(
    snrs: FloatArray, antennas: int, outage: bool, settling_slots: float
) -> QueueTuning:
    """A queue relaxes in V / R^2 slots, and no user's rate R should end up far below s / users."""
    scales, ceilings = _rate_scales(snrs, antennas, outage)
    unit = scales.max()
    v = np.clip(settling_slots / (2 * len(snrs) ** 2), 1, 100) * unit**2
    return QueueTuning(float(v), ceilings, (unit / scales) ** 2)


def tune_max_min(snrs: FloatArray, antennas: int, outage: bool, settling_slots: float) -> QueueTuning:
    """The weights sum to V, and move between users at the common rate, which is at least 1 / sum(1 / s)."""
    scales, ceilings = _rate_scales(snrs, antennas, outage)
    unit = scales.max()
    users = len(snrs)
    emphasis = unit / scales
    v = np.clip(settling_slots / 8, 2 * emphasis.sum(), 100 * emphasis.sum()) * unit
    return QueueTuning(float(v), np.full(users, ceilings.min()), emphasis)


def _rate_scales(snrs: FloatArray, antennas: int, outage: bool) -> tuple[FloatArray, FloatArray]:
    """Each user's space-time goodput, and the most that it could get alone (Jensen), both (users,)."""
    snrs = np.maximum(snrs, _LEAST_SNR)
    scales = np.array([space_time_rate(snr, antennas, outage).goodput for snr in snrs])
    return scales, np.log2(1 + antennas * snrs)
