"""One user's side of the simulated air: its true channel, its receiver's noise, and its genie."""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, complex_normal
from airlink.messages import NOISE_SAMPLES, Genie
from sim_backend.channels import Channel
from sim_backend.streams import Purpose


class Chunk(NamedTuple):
    """Consecutive slots of one user. The arrays are (slots, subbands, antennas)."""

    channels: ComplexArray
    pilots: ComplexArray
    noise_powers: list[float]
    genies: list[Genie] | list[None]


class SimulatedUser:
    """Generates a drop chunk by chunk, so that memory does not grow with its length.

    Args:
        gain: A power ratio, on top of the channel's own gain.
        genie: "perfect" hands the UE its true future channel, and "blind" an independent draw (Section V-A).
        streams: This user's random stream for each purpose.
        pilot_loss: The probability that a slot's pilots are lost.
        pilot_period: Only every so many slots have pilots, from the first on.
    """

    def __init__(
        self,
        channel: Channel,
        gain: float,
        genie: Literal["perfect", "blind"] | None,
        streams: Callable[[Purpose], np.random.Generator],
        pilot_power: float,
        feedback_delay: int,
        pilot_loss: float = 0.0,
        pilot_period: int = 1,
    ) -> None:
        self._channel = channel
        self._amplitude = math.sqrt(gain)
        self.mean_power = gain * channel.gain
        self._genie = genie
        self._pilot_amplitude = math.sqrt(pilot_power)
        self._pilot_noise = streams(Purpose.PILOT_NOISE)
        self._noise_measurement = streams(Purpose.NOISE_MEASUREMENT)
        self._pilot_loss, self._losses = pilot_loss, streams(Purpose.PILOT_LOSS)
        self._pilot_period, self._slot = pilot_period, 0
        self._guesses = streams(Purpose.BLIND_GUESS)
        self._ahead = self._amplitude * channel.generate(feedback_delay)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of one slot's channel, (subbands, antennas)."""
        return self._ahead.shape[1:]

    def generate(self, slots: int) -> Chunk:
        """Generate the next slots: the true channel h, and the pilots sqrt(pilot power) conj(h) + noise."""
        future = self._amplitude * self._channel.generate(slots)
        known = np.concatenate([self._ahead, future])
        channels, self._ahead = known[:slots], known[slots:]
        pilots = self._pilot_amplitude * channels.conj() + complex_normal(self._pilot_noise, *channels.shape)
        if self._pilot_loss:
            pilots[self._losses.random(slots) < self._pilot_loss] = np.nan
        if self._pilot_period > 1:
            pilots[(self._slot + np.arange(slots)) % self._pilot_period > 0] = np.nan
        self._slot += slots
        noise_powers = self._noise_measurement.gamma(NOISE_SAMPLES, 1 / NOISE_SAMPLES, slots)
        return Chunk(channels, pilots, noise_powers.tolist(), self._genies(future))

    def _genies(self, future: ComplexArray) -> list[Genie] | list[None]:
        if self._genie == "perfect":
            return [
                Genie(
                    channel,
                    error_variance=0.0,
                    trust=1.0,
                    error_along=0.0,
                    error_across=0.0,
                    noise_variance=1.0,
                )
                for channel in future
            ]
        if self._genie == "blind":
            guesses = math.sqrt(self.mean_power) * complex_normal(self._guesses, *future.shape)
            power = self.mean_power
            return [
                Genie(
                    guess,
                    error_variance=2 * power,
                    trust=0.0,
                    error_along=power,
                    error_across=power,
                    noise_variance=1.0,
                )
                for guess in guesses
            ]
        return [None] * len(future)
