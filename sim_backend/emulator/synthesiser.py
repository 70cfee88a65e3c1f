"""The phase noise of one unit of an array. Unlike a single radio's, it is not common to all antennas."""

import math

import numpy as np
from numpy.typing import NDArray

from sim_backend.waveform.impairments import Impairments, Oscillator

# An assumption: units that share a reference still wander apart, by 20 degrees RMS in a second.
_LINEWIDTH_HZ = 0.01
_STEP_S, _STEPS, _JITTER_SAMPLES = 1e-3, 2**16, 2**17


class LockedSynthesiser:
    """The jitter of the impairments, and a slow random walk, as a function of the count of samples.

    Both come from tables, so that every receiver meets the same noise, in whatever order they ask.
    """

    def __init__(self, rng: np.random.Generator, impairments: Impairments) -> None:
        self._impairments = impairments._replace(linewidth_hz=0)
        steps = rng.normal(0, math.sqrt(2 * math.pi * _LINEWIDTH_HZ * _STEP_S), _STEPS)
        # The walk ends where it began, so that it can repeat.
        self._walk = np.cumsum(steps - steps.mean())
        self._seed = int(rng.integers(2**63))
        self._jitters: dict[float, NDArray[np.complex64]] = {}

    def phasors(self, first: int, count: int, rate_hz: float) -> NDArray[np.complex64]:
        """Give exp(j phase) for `count` samples from the `first` on."""
        if rate_hz not in self._jitters:
            oscillator = Oscillator(np.random.default_rng(self._seed), self._impairments, 0, rate_hz)
            self._jitters[rate_hz] = oscillator.mix_down(np.ones(_JITTER_SAMPLES, complex)).astype(
                np.complex64
            )
        counts = np.arange(first, first + count)
        steps = np.arange(
            math.floor(first / rate_hz / _STEP_S), math.ceil(counts[-1] / rate_hz / _STEP_S) + 1
        )
        walk = np.interp(counts, steps * _STEP_S * rate_hz, self._walk[steps % _STEPS]).astype(np.float32)
        return np.asarray(
            self._jitters[rate_hz][counts % _JITTER_SAMPLES] * (np.cos(walk) + 1j * np.sin(walk))
        )
