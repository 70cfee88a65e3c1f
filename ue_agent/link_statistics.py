"""What a UE learns on line about its noise and about the distribution of |h|^2."""

import math

import numpy as np

from airlink.messages import NOISE_SAMPLES, Sounding
from ue_agent.predictors import is_missing

MEMORY_SLOTS = 2000
_BLUR_SLOTS = 50
_DEAF = 1e30


class LinkStatistics:
    """Plain means over the first `MEMORY_SLOTS` slots, and exponential averages of that length after."""

    def __init__(self) -> None:
        self.estimate_noise = self.blur = 0.0
        self._noise_variance = 0.0
        self._slots = self._pilots = 0
        self._subbands = self._antennas = 1
        self._mean = self._variance = 0.0

    def update(self, sounding: Sounding, noise_power: float) -> None:
        estimate = sounding.channel
        self._subbands, self._antennas = estimate.shape
        if not math.isnan(noise_power):
            self._slots = min(self._slots + 1, MEMORY_SLOTS)
            self._noise_variance += (noise_power - self._noise_variance) / self._slots
        if is_missing(estimate):
            return
        self._pilots = min(self._pilots + 1, MEMORY_SLOTS)
        self.estimate_noise += (sounding.noise_variance - self.estimate_noise) / self._pilots
        self.blur += (sounding.blur - self.blur) / min(self._pilots, _BLUR_SLOTS)
        samples = (self._pilots - 1) * self._subbands
        for energy in np.vecdot(estimate, estimate).tolist():
            samples += 1
            deviation = energy.real / self._antennas - self._mean
            self._mean += deviation / samples
            self._variance = (1 - 1 / samples) * (self._variance + deviation * deviation / samples)

    def noise_bound(self) -> float:
        """The noise plus three standard errors: a rate planned on too little noise is lost whole."""
        if not self._slots:
            # A UE that has heard nothing is best not served.
            return _DEAF
        return self._noise_variance * (1 + 3 / math.sqrt(self._slots * NOISE_SAMPLES))

    def channel_power(self) -> tuple[float, float]:
        """The mean and variance of |h|^2 / antennas, less what the estimates' noise adds to each.

        A channel that cannot be told from noise has power zero, so that no slots are spent on it.
        """
        pilots, estimate_noise = max(self._pilots, 1), self.estimate_noise
        samples = pilots * self._subbands
        mean = self._mean - estimate_noise
        uncertainty = math.sqrt(1 / (samples * self._antennas) + 1 / (pilots * NOISE_SAMPLES))
        if mean <= 4 * estimate_noise * uncertainty:
            return 0.0, 0.0
        from_noise = estimate_noise * (2 * mean + estimate_noise) / self._antennas
        # The standard error is added so that a steady channel keeps a margin for what is not known of it.
        return mean, max(self._variance - from_noise, 0.0) + from_noise * math.sqrt(2 / samples)
