"""The uplink at channel level, and the unequal chains that it meets at the base station."""

import math
from collections.abc import Sequence

import numpy as np

from airlink.arrays import ComplexArray, complex_normal
from airlink.messages import Sounding

_GAIN_SPREAD_DB = 1.0


def receive_over_transmit(rng: np.random.Generator, antennas: int) -> ComplexArray:
    """Draw each antenna's receive gain over its transmit gain: any phase, and a deviation of 1 dB."""
    return np.asarray(
        10 ** (rng.normal(0, _GAIN_SPREAD_DB, antennas) / 20) * np.exp(2j * np.pi * rng.random(antennas))
    )


class Uplink:
    """Uplink sounding at channel level. The pilots are orthogonal, so no UE disturbs another's."""

    def __init__(
        self, chains: ComplexArray, noises: Sequence[np.random.Generator], pilot_power: float
    ) -> None:
        self._chains = chains
        self._noises = noises
        self._variance = 1 / pilot_power

    def measure(self, channels: ComplexArray, lost: Sequence[bool]) -> list[Sounding]:
        """Measure each user's channel, from (subbands, users, antennas), as h * chains + noise."""
        subbands, _, antennas = channels.shape
        soundings = []
        for user, (rng, is_lost) in enumerate(zip(self._noises, lost, strict=True)):
            noise = math.sqrt(self._variance) * complex_normal(rng, subbands, antennas)
            measured = Sounding(channels[:, user] * self._chains + noise, self._variance)
            soundings.append(Sounding.lost(subbands, antennas) if is_lost else measured)
        return soundings
