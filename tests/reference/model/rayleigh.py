"""The scenario of Section V-A: Rayleigh fading, six users with perfect CSI, and two blind users."""

import numpy as np

from tests.reference.model.channel import ANTENNAS, complex_normal
from tests.reference.model.scheduler import Scheme, simulate
from tests.reference.model.space_time import space_time_rates

USERS = 8
BLIND_USERS = 2
SLOTS = 50_000


def run_rayleigh(snr_db, scheme, outage, slots=SLOTS):
    """Run one scheme with exhaustive selection. Every call draws the same channels.

    The blind users come first, and their CSI is a draw that is independent of their channel.

    Returns:
        Each user's mean rate and activity, as `simulate` does.
    """
    rng, snr = np.random.default_rng(0), 10 ** (snr_db / 10)
    channels = complex_normal(rng, slots, ANTENNAS, USERS)
    csi = channels.copy()
    csi[:, :, :BLIND_USERS] = complex_normal(rng, slots, ANTENNAS, BLIND_USERS)
    # V must follow the rates, or the queues never settle.
    rate_scale = np.log2(1 + snr)
    v = 500 * rate_scale if scheme == Scheme.MAX_MIN else 15 * rate_scale**2
    predictable, space_time = np.arange(BLIND_USERS, USERS), space_time_rates(ANTENNAS, snr)
    return simulate(channels, csi, predictable, snr, scheme, outage, space_time, v, 2 * rate_scale, True)
