"""A policy: regularised zero-forcing to the users with the most weight, with equal powers."""

import numpy as np


class Regularised:
    def __init__(self, power, streams=3):
        self.power = power
        self.streams = streams

    def plan(self, state):
        precoders = np.zeros_like(state.channels)  # (subbands, users, antennas)
        for subband, channels in enumerate(state.channels):
            merits = state.weights * np.log1p(self.power * np.linalg.norm(channels, axis=1) ** 2)
            users = [user for user in np.argsort(-merits)[: self.streams] if merits[user] > 0]
            # Prediction errors interfere like noise, so they add to the loading.
            loading = len(users) * (1 / self.power + state.error_variances[users])
            beams = np.linalg.solve(
                channels[users] @ channels[users].conj().T + np.diag(loading), channels[users]
            )
            for user, beam in zip(users, beams, strict=True):
                precoders[subband, user] = beam / np.linalg.norm(beam) * np.sqrt(self.power / len(users))
        return precoders
