"""Weighted waterfilling: maximise sum_k w_k log2(1 + p_k / c_k) subject to sum_k p_k <= P.

The cost c_k is the power that buys user k an SNR of one: the inverse of its gain over the noise.
"""

import math

import numpy as np

from airlink.arrays import FloatArray
from airlink.kernel import inner_kernel, kernel


@inner_kernel
def water_level(costs: FloatArray, weights: FloatArray, size: int, power: float) -> float:
    """Find the level at which p_k = max(0, w_k level - c_k) spends the budget on the first `size` users."""
    level = math.inf
    while True:
        spent = power
        total_weight = 0.0
        for user in range(size):
            if weights[user] * level > costs[user]:
                spent += costs[user]
                total_weight += weights[user]
        # Removing a user that gets no power only lowers the level, so it falls until the set is stable.
        if total_weight == 0.0 or spent / total_weight >= level:
            return level if level < math.inf else 0.0
        level = spent / total_weight


@inner_kernel
def weighted_sum_rate(costs: FloatArray, weights: FloatArray, size: int, power: float) -> float:
    """Give sum_k w_k log2(1 + p_k / c_k) at the waterfilled powers of the first `size` users (eq. 21)."""
    level = water_level(costs, weights, size, power)
    total = 0.0
    for user in range(size):
        if weights[user] * level > costs[user]:
            total += weights[user] * math.log(weights[user] * level / costs[user])
    return total / math.log(2.0)


@kernel
def waterfill(costs: FloatArray, weights: FloatArray, power: float) -> FloatArray:
    """Give the powers p_k = max(0, w_k level - c_k) that spend the budget. All arrays are (users,).

    >>> waterfill(np.array([1.0, 2.0, 9.0]), np.ones(3), 5.0)
    array([3., 2., 0.])
    """
    size = len(costs)
    level = water_level(costs, weights, size, power)
    powers = np.empty(size)
    spent = 0.0
    for user in range(size):
        powers[user] = max(0.0, weights[user] * level - costs[user])
        spent += powers[user]
    # Costs far above the budget leave rounding errors that are not small beside it.
    if spent > power:
        for user in range(size):
            powers[user] *= power / spent
    return powers
