"""Whether the phase of a recording carries over from one snapshot to the next.

Two errors tell. One is that of the best linear predictor, fitted with hindsight. The other is that of holding
the magnitudes alone, which no phase can disturb. On a coherent Gaussian channel the second is at most 3.7 dB
below the first, at any speed. Far more than that, and the phase moves in a way that the channel does not.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, from_db
from mimoloop.validation.windows import whole_windows

_ORDERS = (1, 2, 4, 8, 16, 32)
_PHASE_COST = from_db(5)
_HARMLESS_ERROR = from_db(-25)


class Coherence(NamedTuple):
    """The errors are shares of the power. `times` is how many starts of windows stand behind them."""

    linear_error: float
    magnitude_error: float
    times: int

    @property
    def has_random_phase(self) -> bool:
        return self.linear_error > max(_PHASE_COST * self.magnitude_error, _HARMLESS_ERROR)

    @property
    def is_noise(self) -> bool:
        """Nothing can be predicted beyond what a fit finds by chance."""
        chance = min(max(0.03, 12 / max(self.times, 1)), 0.5)
        return self.linear_error > 1 - chance and not self.has_random_phase

    @property
    def coherent(self) -> bool:
        return not (self.has_random_phase or self.is_noise)

    def describe(self) -> str:
        linear, magnitude = (10 * math.log10(max(error, 1e-30)) for error in self[:2])
        if self.has_random_phase:
            return (
                f"NOT phase-coherent: the magnitudes hold to {magnitude:.1f} dB, but with the phase the best "
                f"linear filter reaches {linear:.1f} dB. The scores measure the recorder, not the channel."
            )
        if self.is_noise:
            return (
                "NOT shown to be phase-coherent: successive snapshots are unrelated. It may be noise, a "
                "channel that is sampled too slowly or has a random phase, or a wrong reading of the axes."
            )
        return f"Phase-coherent: the phase follows from the past (a linear filter fits to {linear:.1f} dB)."


def judge_coherence(bursts: Sequence[ComplexArray]) -> Coherence:
    pairs, times = whole_windows(bursts, 2)
    if not pairs.any():
        return Coherence(1.0, 1.0, 0)
    magnitudes = np.abs(pairs)
    magnitude_error = np.sum(np.diff(magnitudes) ** 2) / (np.sum(magnitudes**2) / 2)
    return Coherence(min(_linear_error(bursts, order) for order in _ORDERS), float(magnitude_error), times)


def _linear_error(bursts: Sequence[ComplexArray], order: int) -> float:
    """Akaike's final prediction error: the residual, raised by what the fit's freedom took off it."""
    windows, times = whole_windows(bursts, order + 1)
    products = windows.conj().T @ windows
    if times < 8 * order or not (power := products[-1, -1].real):
        return 1.0
    taps = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-12)[0]
    residual = float(np.sum(np.abs(windows[:, :-1] @ taps - windows[:, -1]) ** 2) / power)
    return min(residual * (times + order) / (times - order), 1.0)
