"""A recorded channel."""

from dataclasses import dataclass

import numpy as np

from airlink.arrays import ComplexArray


@dataclass
class Replay:
    """One of the `samples`, (snapshots, subbands, antennas), in each slot. After the last comes the first."""

    samples: ComplexArray
    position: int
    gain = 1.0

    def generate(self, slots: int) -> ComplexArray:
        snapshots = (self.position + np.arange(slots)) % len(self.samples)
        self.position += slots
        return self.samples[snapshots]
