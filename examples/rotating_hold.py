"""A predictor: the last estimate, rotated and scaled as the channel has lately been over the delay."""

from collections import deque

import numpy as np


class RotatingHold:
    def __init__(self, delay, forgetting=0.99):
        self.forgetting = forgetting
        self.past = deque(maxlen=delay + 1)
        self.correlation = 0j
        self.energy = 0.0

    def step(self, estimate):  # (subbands, antennas)
        self.past.append(estimate)
        if len(self.past) == self.past.maxlen:
            self.correlation = self.forgetting * self.correlation + np.vdot(self.past[0], estimate)
            self.energy = self.forgetting * self.energy + np.vdot(self.past[0], self.past[0]).real
        return estimate * (self.correlation / self.energy if self.energy else 0)
