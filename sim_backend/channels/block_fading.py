"""The channels that have one value a slot, and no motion within it."""

from dataclasses import dataclass

import numpy as np

from airlink.arrays import ComplexArray, complex_normal


@dataclass
class Rayleigh:
    """Rayleigh fading: CN(0, 1) values, independent across slots, subbands and antennas (Section V-A)."""

    rng: np.random.Generator
    subbands: int
    antennas: int
    gain = 1.0

    def generate(self, slots: int) -> ComplexArray:
        """Draw the next slots, (slots, subbands, antennas)."""
        return complex_normal(self.rng, slots, self.subbands, self.antennas)


@dataclass
class Replay:
    """A recorded channel: one of the `samples`, (snapshots, subbands, antennas), in each slot."""

    samples: ComplexArray
    position: int
    gain = 1.0

    def generate(self, slots: int) -> ComplexArray:
        """Return the next snapshots. After the last comes the first."""
        snapshots = (self.position + np.arange(slots)) % len(self.samples)
        self.position += slots
        return self.samples[snapshots]
