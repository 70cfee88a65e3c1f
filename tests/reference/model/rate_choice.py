"""The two-class scheduler under outage rates, with each codeword's rate chosen for the CSI error (eq. 10)."""

import numpy as np

from tests.reference.model.channel import complex_normal
from tests.reference.model.scheduler import Scheme, next_queues, space_time_delivery
from tests.reference.model.zero_forcing import select_users, waterfill

_ERROR_DRAWS = 256
# In choosing users and powers, a CSI error of variance e counts as further noise of this many times e SNR.
_INTERFERENCE_FACTOR = 1.5


def simulate_with_rate_choice(rng, channels, csi, predictable, snr, space_time, v, a_max):
    """Schedule one drop with greedy selection and proportional fairness, and score all but its first fifth.

    The scheduler is told each user's true mean squared CSI error over the drop. It takes the error as
    Gaussian, and stands for its distribution by one set of 256 draws. The arguments are those of
    `scheduler.simulate`.

    Returns:
        Each user's mean rate, (K,).
    """
    slots, antennas, users = channels.shape
    error_variances = np.mean(np.abs(channels - csi) ** 2, (0, 1))
    noise_levels = 1 + error_variances * snr * _INTERFERENCE_FACTOR
    unit_errors = complex_normal(rng, _ERROR_DRAWS, antennas)
    others = [user for user in range(users) if user not in predictable]
    queues, total_rates = np.zeros(users), np.zeros(users)
    for slot in range(slots):
        rates = np.zeros(users)
        best, chosen = select_users(csi[slot] / np.sqrt(noise_levels), predictable, queues, snr, False)
        if others and queues[others].max() * space_time.goodput > best:
            alone = others[np.argmax(queues[others])]
            rates[alone] = space_time_delivery(channels[slot, :, alone], snr, True, space_time)
        elif len(chosen):
            believed = csi[slot][:, chosen]
            directions = np.linalg.pinv(believed.conj().T)
            gains = 1 / np.sum(np.abs(directions) ** 2, 0)
            beams = directions * np.sqrt(gains * waterfill(gains / noise_levels[chosen], queues[chosen], snr))
            for beam, user in enumerate(chosen):
                possible = believed[:, beam] + np.sqrt(error_variances[user]) * unit_errors
                rates[user] = _delivery(channels[slot, :, user], possible, beams, beam)
        queues = next_queues(queues, rates, Scheme.PROPORTIONAL_FAIR, v, a_max)
        total_rates += rates * (slot >= slots // 5)
    return total_rates / (slots - slots // 5)


def _delivery(channel, possible, beams, beam):
    """Send the rate r with the largest r P(I >= r), and give what the true channel delivers of it.

    Args:
        channel: (M,), the user's true channel.
        possible: (draws, M), the channels over which the probability is taken.
        beams: (M, beams), with their powers. `beam` is the index of the user's own.
    """
    received = np.abs(np.vstack([channel, possible]).conj() @ beams) ** 2
    information = np.log2(1 + received[:, beam] / (1 + received.sum(1) - received[:, beam]))
    actual, rates = information[0], np.sort(information[1:])
    success = 1 - np.arange(len(rates)) / len(rates)
    codeword_rate = rates[np.argmax(rates * success)]
    return codeword_rate * (codeword_rate <= actual)
