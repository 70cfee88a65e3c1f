"""Whether the phase of a recording carries over from one snapshot to the next.

Two errors tell. One is that of the best linear predictor, fitted with hindsight. The other is that of holding
the magnitudes alone, which no phase can disturb. On a coherent Gaussian channel the second is at most 3.7 dB
below the first, at any speed. Far more than that, and the phase moves in a way that the channel does not.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from airlink.arrays import ComplexArray, from_db

_ORDERS = (1, 2, 4, 8, 16, 32)
_PHASE_COST = from_db(5)
_HARMLESS_ERROR = from_db(-25)
_MOST_WINDOWS = 30_000


class Coherence(NamedTuple):
    """The two errors that tell whether a recording is phase-coherent, as shares of its power.

    `times` is how many starts of windows stand behind them.
    """

    linear_error: float
    magnitude_error: float
    times: int

    @property
    def has_random_phase(self) -> bool:
        """Whether the magnitudes can be predicted far better than the complex values."""
        return self.linear_error > max(_PHASE_COST * self.magnitude_error, _HARMLESS_ERROR)

    @property
    def is_noise(self) -> bool:
        """Whether nothing can be predicted beyond what a fit finds by chance."""
        chance = min(max(0.03, 12 / max(self.times, 1)), 0.5)
        return self.linear_error > 1 - chance and not self.has_random_phase

    @property
    def coherent(self) -> bool:
        """Whether the phase follows from the past."""
        return not (self.has_random_phase or self.is_noise)

    def describe(self, is_tracked_by_ue: bool = False) -> str:
        """Put the finding and its evidence in a sentence.

        Args:
            is_tracked_by_ue: Our own modem made the recording, and its UEs track the oscillators' phase.
        """
        linear, magnitude = (10 * math.log10(max(error, 1e-30)) for error in self[:2])
        if is_tracked_by_ue and self.has_random_phase:
            return (
                "The phase that all antennas share drifts, as it does between radios with their own "
                "oscillators. A UE tracks that phase, and no beam notices it."
            )
        if is_tracked_by_ue and self.is_noise:
            return (
                "Successive snapshots are unrelated as recorded, before a UE tracks the oscillators' phase."
            )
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
    """Measure both errors over bursts that are each (snapshots, tones, links)."""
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


def whole_windows(bursts: Sequence[ComplexArray], length: int) -> tuple[ComplexArray, int]:
    """Windows of single coefficients, (windows, length), in order, and at how many times they start.

    The links and tones of one time may be copies of each other, so only the times count as evidence.
    """
    rng = np.random.default_rng(0)
    found, times = [np.zeros((0, length), complex)], 0
    for burst in bursts:
        if len(burst) >= length:
            view = sliding_window_view(burst.reshape(len(burst), -1), length, axis=0)
            count, share = view.shape[0] * view.shape[1], max(_MOST_WINDOWS // len(bursts), 16)
            drawn = np.arange(count) if count <= share else np.unique(rng.integers(count, size=share))
            starts, signals = np.divmod(drawn, view.shape[1])
            windows = view[starts, signals]
            whole = ~np.isnan(windows).any(axis=1)
            found.append(windows[whole])
            times += len(np.unique(starts[whole]))
    return np.concatenate(found), times
