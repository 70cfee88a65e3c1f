"""Independent random streams, so that no user's draws depend on another user, the policy or the transport."""

import enum

import numpy as np

# In place of a user.
BASE_STATION = 2**20


class Purpose(enum.IntEnum):
    """What a stream is for. The numbers are part of what a seed means: add new ones, and change none."""

    CHANNEL = 0
    PILOT_NOISE = 1
    NOISE_MEASUREMENT = 2
    BLIND_GUESS = 3
    TRAFFIC = 4
    PILOT_LOSS = 5
    HARDWARE = 6
    UPLINK_NOISE = 7
    PAYLOAD = 8
    REPORT_LOSS = 9


def stream(seed: int, drop: int, user: int, purpose: Purpose) -> np.random.Generator:
    """Make the random generator of one seed, drop, user and purpose, independent of every other."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(drop, user, purpose)))
