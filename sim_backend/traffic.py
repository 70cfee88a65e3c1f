"""A user's arrivals in each slot (Section III-A), in bit per channel use. `rate` is their mean."""

import itertools
from collections.abc import Iterator

import numpy as np


def constant(rate: float) -> Iterator[float]:
    """Yield the same arrivals in every slot."""
    return itertools.repeat(rate)


def poisson(rng: np.random.Generator, rate: float, packet: float) -> Iterator[float]:
    """Yield the arrivals of a Poisson number of packets of one size."""
    while True:
        yield from (packet * rng.poisson(rate / packet, 256)).tolist()


def on_off(rng: np.random.Generator, rate: float, on_slots: float, off_slots: float) -> Iterator[float]:
    """Yield the arrivals of steady bursts and pauses, whose lengths are geometric with these means."""
    duty = on_slots / (on_slots + off_slots)
    on = rng.random() < duty
    while True:
        yield from itertools.repeat(
            rate / duty if on else 0.0, rng.geometric(1 / (on_slots if on else off_slots))
        )
        on = not on
