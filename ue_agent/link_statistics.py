"""What a UE learns on line about its noise and about the distribution of |h|^2.

All are plain means over the first `MEMORY_SLOTS` slots, and exponential averages of that length after. The
power's memory is cut short when its level moves, as it does when clusters come and go.
"""

import math

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.kernel import inner_kernel, inner_product
from airlink.messages import NOISE_SAMPLES

MEMORY_SLOTS = 2000
_UNKNOWN_NOISE = 1e30
_RECENT_SLOTS, _BRIEF_SLOTS = 250, 25
# The level has moved if the recent mean is off by this share, and by so many times what fading explains.
_LEAST_MOVE, _DEVIATIONS = 0.1, 3
# Under steady fading, the variance of the brief mean about the recent one is so many times the latter's own.
_VARIANCE_RATIO = 7


def no_statistics() -> FloatArray:
    """Make the empty running means that `learn` starts from."""
    return np.zeros(10)


@inner_kernel
def learn(
    state: FloatArray, estimate: ComplexArray, its_noise: float, noise_power: float
) -> tuple[float, float, float, float]:
    """Update the running means by a slot's estimate, (subbands, antennas), its noise, and the receiver's.

    The estimate is NaN if its pilots were lost, and `noise_power` if it was not measured.

    Returns:
        The estimates' noise, a bound on the receiver's noise, and the mean and variance of
        |h|^2 / antennas.
    """
    slots, noise, pilots, estimate_noise, mean, variance, counted = state[:7]
    subbands, antennas = estimate.shape
    if not math.isnan(noise_power):
        slots = min(slots + 1, MEMORY_SLOTS)
        noise += (noise_power - noise) / slots
    if not np.isnan(estimate[0, 0]):
        pilots = min(pilots + 1, MEMORY_SLOTS)
        estimate_noise += (its_noise - estimate_noise) / pilots
        counted, slot_power = min(counted + 1, MEMORY_SLOTS), 0.0
        for subband in range(subbands):
            power = inner_product(estimate[subband], estimate[subband]).real / antennas
            samples, deviation = (counted - 1) * subbands + subband + 1, power - mean
            slot_power += power / subbands
            mean += deviation / samples
            variance = (1 - 1 / samples) * (variance + deviation * deviation / samples)
        if _has_moved(state[7:], pilots, slot_power, mean):
            counted = min(counted, _RECENT_SLOTS)
    for index, value in enumerate((slots, noise, pilots, estimate_noise, mean, variance, counted)):
        state[index] = value
    mean, variance = _less_noise(mean, variance, estimate_noise, max(counted, 1), subbands, antennas)
    return estimate_noise, _noise_bound(noise, slots), mean, variance


@inner_kernel
def _has_moved(state: FloatArray, pilots: float, power: float, mean: float) -> bool:
    """Update a brief and a recent mean of the power, and tell whether the recent one has left `mean`."""
    brief, recent, scatter = state
    brief += (power - brief) / min(pilots, _BRIEF_SLOTS)
    recent += (power - recent) / min(pilots, _RECENT_SLOTS)
    if recent > 0:
        scatter += ((brief / recent - 1) ** 2 - scatter) / min(pilots, MEMORY_SLOTS)
    state[0], state[1], state[2] = brief, recent, scatter
    by_chance = _DEVIATIONS * math.sqrt(scatter / _VARIANCE_RATIO)
    return bool(abs(recent - mean) > recent * max(_LEAST_MOVE, by_chance))


@inner_kernel
def _noise_bound(noise: float, slots: float) -> float:
    """The noise plus three standard errors: a rate planned on too little noise is lost whole."""
    # A UE that has heard nothing is best not served.
    return noise * (1 + 3 / math.sqrt(slots * NOISE_SAMPLES)) if slots else _UNKNOWN_NOISE


@inner_kernel
def _less_noise(
    mean: float, variance: float, noise: float, pilots: float, subbands: int, antennas: int
) -> tuple[float, float]:
    """Take out what the estimates' noise adds to each.

    A channel that cannot be told from noise has power zero, so that it takes no slot from another user.
    """
    samples, mean = pilots * subbands, mean - noise
    uncertainty = math.sqrt(1 / (samples * antennas) + 1 / (pilots * NOISE_SAMPLES))
    if mean <= 4 * noise * uncertainty:
        return 0.0, 0.0
    from_noise = noise * (2 * mean + noise) / antennas
    # The standard error is added so that a steady channel keeps a margin for what is not known of it.
    return mean, max(variance - from_noise, 0.0) + from_noise * math.sqrt(2 / samples)
