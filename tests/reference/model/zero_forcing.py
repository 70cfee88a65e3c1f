"""Zero-forcing beamforming (ZFBF): the powers of a set of users, and the choice of the set."""

import numpy as np
from numba import njit

# A set replaces the best so far only if it is better by more than rounding.
_MARGIN = 1e-12


@njit
def waterfill(gains, weights, power):
    """Share out the power so as to maximise sum_k w_k log2(1 + g_k p_k).

    The solution is p_k = max(w_k level - 1 / g_k, 0), at the level that spends all the power.

    Args:
        gains, weights: (users,).

    Returns:
        The powers, (users,).
    """
    is_on = np.ones(len(gains), np.bool_)
    while True:
        level = (power + (1 / gains[is_on]).sum()) / weights[is_on].sum()
        powers = np.where(is_on, weights * level - 1 / gains, 0.0)
        if powers.min() >= 0:
            return powers
        is_on &= powers > 0


@njit
def evaluate_set(gram, users, weights, power):
    """Work out what ZFBF gives a set of users, if the channels are known exactly.

    With H the channels of the set, user k has the power gain g_k = 1 / [(H^H H)^-1]_kk.

    Args:
        gram: (K, K), the product H^H H over all users.
        users: The indices of the set.
        weights: (K,).

    Returns:
        The weighted sum rate sum_k w_k log2(1 + g_k p_k), and the set's powers p and gains g.
    """
    gram_of_set = np.ascontiguousarray(gram[users][:, users])
    gains = 1 / np.diag(np.linalg.inv(gram_of_set)).real
    powers = waterfill(gains, weights[users], power)
    return (weights[users] * np.log2(1 + gains * powers)).sum(), powers, gains


@njit
def select_users(channel, candidates, weights, power, exhaustive):
    """Find the set of at most M candidates with the largest weighted sum rate.

    Args:
        channel: (M, K), as the base station believes it to be.
        candidates: The indices of the users that may be chosen. Those of zero weight never are.
        weights: (K,).
        exhaustive: Try every set. Otherwise add the best user at a time, while that helps.

    Returns:
        The weighted sum rate, and the indices of the set.
    """
    gram = channel.conj().T @ channel
    candidates = candidates[weights[candidates] > 0]
    if exhaustive:
        return _try_every_set(gram, candidates, weights, power, len(channel))
    return _add_greedily(gram, candidates, weights, power, len(channel))


@njit
def _try_every_set(gram, candidates, weights, power, antennas):
    best, chosen = 0.0, candidates[:0]
    for mask in range(1, 1 << len(candidates)):
        users = candidates[np.array([(mask >> bit) & 1 == 1 for bit in range(len(candidates))])]
        if len(users) <= antennas:
            value = evaluate_set(gram, users, weights, power)[0]
            if value > best + _MARGIN:
                best, chosen = value, users
    return best, chosen


@njit
def _add_greedily(gram, candidates, weights, power, antennas):
    best, chosen = 0.0, candidates[:0]
    for _ in range(antennas):
        so_far = chosen
        for candidate in candidates:
            if not (so_far == candidate).any():
                users = np.append(so_far, candidate)
                value = evaluate_set(gram, users, weights, power)[0]
                if value > best + _MARGIN:
                    best, chosen = value, users
        if len(chosen) == len(so_far):
            break
    return best, chosen
