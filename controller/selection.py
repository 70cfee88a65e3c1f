"""User selection: the zero-forcing set with the largest weighted sum rate.

Both searches take channels, (users, antennas), scaled to unit noise, and weights w, (users,). A user of zero
weight is left out. Both return the indices of the chosen users.

Without a `CsiErrorModel` they take the channels as exact, and maximise sum_k w_k log2(1 + p_k g_k), with the
beams' gains g and waterfilled powers p (eq. 21). With one, they maximise its expectation (eq. 18).
"""

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.kernel import inner_kernel, kernel
from controller.expected_rate.csi_error import CsiErrorModel, expected_sum_rate
from controller.factorisation import add_user, price_user
from controller.waterfilling import weighted_sum_rate

# One more user must gain more than a rounding error.
_BETTER = 1 + 1e-12


@kernel
def select_greedy(
    channels: ComplexArray, weights: FloatArray, power: float, model: CsiErrorModel | None
) -> IntArray:
    """Add the user that raises the weighted sum rate most, until none does (Dimic and Sidiropoulos)."""
    users, antennas = channels.shape
    most = min(users, antennas)
    residuals = channels.copy()
    shares = np.empty((users, most), np.complex128)
    waiting = weights.copy()
    chosen = np.empty(most, np.int64)
    room = np.empty((3, most))
    costs, trial_costs, trial_weights = room[0], room[1], room[2]
    best_value, best_size = 0.0, 0
    for size in range(most):
        pick, pick_value = -1, 0.0
        for user in range(users):
            if waiting[user] > 0 and price_user(channels, residuals, shares, costs, size, user, trial_costs):
                chosen[size], trial_weights[size] = user, weights[user]
                value = _value(trial_costs, trial_weights, chosen, size + 1, power, model)
                if value > pick_value * _BETTER:
                    pick, pick_value = user, value
        if pick_value > best_value * _BETTER:
            best_value, best_size = pick_value, size + 1
        # The first interferer costs so much that two users may do worse than one, and three better again.
        elif pick < 0 or model is None or best_size < size:
            break
        chosen[size], trial_weights[size], waiting[pick] = pick, weights[pick], 0.0
        price_user(channels, residuals, shares, costs, size, pick, costs)
        if size + 1 < most:
            add_user(residuals, shares, size, pick, 0)
    return chosen[:best_size]


@kernel
def select_exhaustive(
    channels: ComplexArray, weights: FloatArray, power: float, model: CsiErrorModel | None
) -> IntArray:
    """Find the best set by trying every one, depth first, with one factorisation for each depth."""
    users, antennas = channels.shape
    most = min(users, antennas)
    residuals = np.empty((most, users, antennas), np.complex128)
    shares = np.empty((most, users, most), np.complex128)
    costs = np.empty((most + 1, most))
    trial_weights = np.empty(most)
    trial, chosen = np.empty(most, np.int64), np.empty(most, np.int64)
    _copy_rows(channels, residuals[0], antennas)
    best_value, best_size = 0.0, 0
    size, user = 0, 0
    while user < users or size > 0:
        if user == users:
            size -= 1
            user = trial[size]
        elif weights[user] > 0 and price_user(
            channels, residuals[size], shares[size], costs[size], size, user, costs[size + 1]
        ):
            trial[size] = user
            trial_weights[size] = weights[user]
            value = _value(costs[size + 1], trial_weights, trial, size + 1, power, model)
            if value > best_value * _BETTER:
                best_value, best_size = value, size + 1
                for member in range(best_size):
                    chosen[member] = trial[member]
            if size + 1 < most:
                _copy_rows(residuals[size], residuals[size + 1], antennas)
                _copy_rows(shares[size], shares[size + 1], size)
                add_user(residuals[size + 1], shares[size + 1], size, user, user + 1)
                size += 1
        user += 1
    return chosen[:best_size]


@inner_kernel
def _value(
    costs: FloatArray,
    weights: FloatArray,
    members: IntArray,
    size: int,
    power: float,
    model: CsiErrorModel | None,
) -> float:
    # Numba compiles only the branch that the type of `model` takes.
    if model is None:
        return weighted_sum_rate(costs, weights, size, power)
    return expected_sum_rate(costs, weights, members, size, power, model)


@inner_kernel
def _copy_rows(source: ComplexArray, target: ComplexArray, columns: int) -> None:
    # Numba takes seconds to compile a slice assignment.
    for row in range(len(source)):
        for column in range(columns):
            target[row, column] = source[row, column]
