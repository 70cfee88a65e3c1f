"""The paper's schedulers, slot by slot (Sections IV and V)."""

from enum import IntEnum

import numpy as np
from numba import njit

from tests.reference.model.zero_forcing import evaluate_set, select_users

# One over the number of slots, t_c, over which the mismatched scheduler averages each user's rate.
_AVERAGING = 1e-3


class Scheme(IntEnum):
    """A policy with its utility. The first two are the two-class policy, which keeps virtual queues."""

    PROPORTIONAL_FAIR = 0
    MAX_MIN = 1
    MISMATCHED = 2


@njit
def simulate(channels, csi, predictable, snr, scheme, outage, space_time, v, a_max, exhaustive):
    """Schedule one drop, and score all but the first fifth of its slots.

    The two-class policy weighs each user by its virtual queue Q. It serves either the best ZFBF set of
    predictable users, or the other user with the largest Q times its mean space-time rate, whichever has the
    larger weighted rate. The mismatched policy always serves a ZFBF set, which it chooses among all users
    with the weights 1 / T, where T is a user's average rate.

    Args:
        channels: (slots, M, K), the true channels.
        csi: (slots, M, K), the channels as the base station believes them to be.
        predictable: The indices of the predictable users.
        outage: A codeword is lost if its rate exceeds the mutual information (eq. 4). Otherwise the rates are
            optimistic: a user gets the mutual information (eq. 5).
        space_time: The `SpaceTimeRates` at this SNR.
        v, a_max: The parameters V and A_max of the virtual queues.
        exhaustive: See `select_users`.

    Returns:
        Each user's mean rate, (K,), and the share of the slots in which it was given power, (K,).
    """
    slots, _, users = channels.shape
    mismatched = scheme == Scheme.MISMATCHED
    candidates = np.arange(users) if mismatched else predictable
    mean_space_time_rate = space_time.goodput if outage else space_time.ergodic_rate
    queues, average_rates = np.zeros(users), np.ones(users)
    total_rates, active_slots = np.zeros(users), np.zeros(users)
    for slot in range(slots):
        weights = 1 / average_rates if mismatched else queues
        best, chosen = select_users(csi[slot], candidates, weights, snr, exhaustive)
        alone = -1
        for user in range(users):
            if not (candidates == user).any() and queues[user] * mean_space_time_rate > best:
                best, alone = queues[user] * mean_space_time_rate, user

        rates, active = np.zeros(users), np.zeros(users)
        if alone >= 0:
            rates[alone] = space_time_delivery(channels[slot][:, alone], snr, outage, space_time)
            active[alone] = 1
        elif len(chosen):
            delivered, powers = _beamform(channels[slot], csi[slot], chosen, weights, snr, outage)
            for index, user in enumerate(chosen):
                rates[user], active[user] = delivered[index], powers[index] > 0

        queues = next_queues(queues, rates, scheme, v, a_max)
        average_rates = np.maximum(average_rates * (1 - _AVERAGING) + _AVERAGING * rates, 1e-9)
        if slot >= slots // 5:
            total_rates += rates
            active_slots += active
    scored = slots - slots // 5
    return total_rates / scored, active_slots / scored


@njit
def space_time_delivery(channel, snr, outage, space_time):
    """Give the rate that a space-time code delivers over one user's channel, (M,)."""
    information = np.log2(1 + (np.abs(channel) ** 2).sum() * snr / len(channel))
    return space_time.best_fixed_rate * (space_time.best_fixed_rate < information) if outage else information


@njit
def _beamform(channel, csi, chosen, weights, snr, outage):
    """Steer beams by the CSI, send them over the true channel, and give the set's rates and powers.

    The beams are the columns of H (H^H H)^-1, scaled to the powers p. Each codeword has the rate
    log2(1 + g_k p_k) of eq. 21, which takes the CSI as exact.
    """
    believed = np.ascontiguousarray(csi[:, chosen])
    _, powers, gains = evaluate_set(csi.conj().T @ csi, chosen, weights, snr)
    beams = believed @ np.linalg.inv(believed.conj().T @ believed) * np.sqrt(gains * powers)
    received = np.abs(np.ascontiguousarray(channel[:, chosen]).conj().T @ beams) ** 2  # (users, beams)
    delivered = np.zeros(len(chosen))
    for index in range(len(chosen)):
        signal = received[index, index]
        information = np.log2(1 + signal / (1 + received[index].sum() - signal))
        codeword_rate = np.log2(1 + gains[index] * powers[index])
        # With exact CSI the two are equal but for rounding, which must count as a success.
        delivered[index] = codeword_rate * (codeword_rate <= information + 1e-9) if outage else information
    return delivered, powers


@njit
def next_queues(queues, rates, scheme, v, a_max):
    """Advance the virtual queues, (K,), by Q' = max(Q - R, 0) + A (eq. 8).

    Under proportional fairness the arrivals A are min(V / Q, A_max) (eq. 15). Under max-min fairness they are
    A_max for all users while V exceeds the sum of the queues, and otherwise zero (eq. 17).
    """
    if scheme == Scheme.PROPORTIONAL_FAIR:
        arrivals = np.minimum(v / np.maximum(queues, 1e-12), a_max)
    else:
        arrivals = np.full(len(queues), a_max if v > queues.sum() else 0.0)
    return np.maximum(queues - rates, 0) + arrivals
