"""The channel of Section V-A."""

from dataclasses import dataclass

import numpy as np

from airlink.arrays import ComplexArray, complex_normal


@dataclass
class Rayleigh:
    """CN(0, 1) coefficients, independent across slots, subbands and antennas."""

    rng: np.random.Generator
    subbands: int
    antennas: int
    gain = 1.0

    def generate(self, slots: int) -> ComplexArray:
        return complex_normal(self.rng, slots, self.subbands, self.antennas)
