"""Whether the phase of a recording carries over from one snapshot to the next.

Two errors tell. One is that of the best linear predictor, fitted with hindsight. The other is that of holding
the magnitudes alone, which no phase can disturb. On a coherent Gaussian channel the second is at most 3.7 dB
below the first, at any speed. Far more than that, and the phase moves in a way that the channel does not.
Where the first error is near the whole power, or the magnitudes are constant, the two cannot tell.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from airlink.arrays import ComplexArray, from_db

Finding = Literal["coherent", "incoherent", "undetermined"]

_ORDERS = (1, 2, 4, 8, 16, 32)
_PHASE_COST = from_db(5)
_HARMLESS_ERROR = from_db(-25)
# A leaked carrier beside a random phase explains an eighth of the power as easily as a channel in noise does,
# so a longer recording does not make a weaker fit count.
_WEAK_FIT = 7 / 8
# Without magnitudes to compare with, the fit has to speak for itself.
_PHASE_ONLY_FIT = from_db(-10)
# Variances over the power: of magnitudes that were saved with few digits, and of single precision.
_FEW_DIGITS, _ROUNDING = 1e-5, 1e-10
_MOST_WINDOWS = 30_000
_TIMES_PER_TAP = 8
# Of the windows of a data set.
_MOST_JUDGED = 64


class Coherence(NamedTuple):
    """The errors that tell whether a recording is phase-coherent, as shares of its power.

    Attributes:
        times: How many starts of windows stand behind them.
        is_phase_only: The magnitudes are constant, so that their holding is no evidence.
        fitted_by: What reached `linear_error`, in words.
        tracked_error: That of a predictor with the shared phase tracked, if it is beyond chance.
        are_windows: The errors are means over the windows of a data set.
    """

    linear_error: float
    magnitude_error: float
    times: int
    is_phase_only: bool = False
    fitted_by: str = "a linear filter fits"
    tracked_error: float = math.nan
    are_windows: bool = False

    @property
    def is_noise(self) -> bool:
        """Whether neither the values nor the magnitudes can be predicted beyond chance."""
        return self.linear_error > 1 - self._chance and not self._magnitudes_do_better

    @property
    def is_weak(self) -> bool:
        """Whether the fit explains too little of the power to show that the phase carries over."""
        return self.linear_error > min(1 - self._chance, _WEAK_FIT)

    @property
    def finding(self) -> Finding:
        """Whether the phase follows from the past, is the recorder's, or cannot be shown to be either."""
        if self._magnitudes_do_better and not self.is_phase_only:
            return "incoherent"
        if self.is_weak:
            return "incoherent" if math.isfinite(self.tracked_error) else "undetermined"
        return "undetermined" if self.is_phase_only and self.linear_error > _PHASE_ONLY_FIT else "coherent"

    @property
    def coherent(self) -> bool:
        """Whether the phase is shown to follow from the past."""
        return self.finding == "coherent"

    @property
    def _chance(self) -> float:
        return min(max(0.03, 12 / max(self.times, 1)), 0.5)

    @property
    def _magnitudes_do_better(self) -> bool:
        return self.linear_error > max(_PHASE_COST * self.magnitude_error, _HARMLESS_ERROR)

    def describe(self, is_tracked_by_ue: bool = False) -> str:
        """Put the finding and its evidence in words.

        Args:
            is_tracked_by_ue: Our own modem made the recording, and its UEs track the oscillators' phase.
        """
        fit = _in_db(self.linear_error)
        if self.coherent:
            found = f"Phase-coherent: the phase follows from the past ({self.fitted_by} to {fit})."
            if self.linear_error < 0.5:
                return found
            return (
                f"{found} That covers only {1 - self.linear_error:.0%} of the power; the rest may be noise."
            )
        if self.finding == "undetermined":
            return f"Cannot tell whether it is phase-coherent: {self._doubt(fit)}"
        if is_tracked_by_ue:
            return (
                "The phase that all antennas share drifts, as it does between radios with their own "
                "oscillators. A UE tracks that phase, and no beam notices it."
            )
        evidence = (
            f"up to a phase that all links share, a predictor reaches {_in_db(self.tracked_error)}"
            if math.isfinite(self.tracked_error)
            else f"the magnitudes hold to {_in_db(self.magnitude_error)}"
        )
        return (
            f"NOT phase-coherent: {evidence}, but with the phase {self.fitted_by} to only {fit}. "
            "The scores as recorded measure the recorder more than the channel."
        )

    def _doubt(self, fit: str) -> str:
        if not self.times and self.are_windows:
            return f"fitting a filter takes windows of over {_TIMES_PER_TAP} snapshots."
        if not self.times:
            return "no two successive snapshots hold a value to compare."
        if self.is_phase_only:
            return (
                f"the magnitudes are constant, as in phase-only data. {self.fitted_by.capitalize()} to "
                f"{fit}, and nothing shows whether the rest is the channel's change or the recorder's."
            )
        return (
            f"{self.fitted_by} to only {fit}. It may be mostly noise, a channel that is sampled too slowly "
            "or has a random phase, or a wrong reading of the axes."
        )


def judge_coherence(bursts: Sequence[ComplexArray]) -> Coherence:
    """Measure both errors over bursts that are each (snapshots, tones, links)."""
    pairs, times = whole_windows(bursts, 2)
    if not pairs.any():
        return Coherence(1.0, 1.0, 0)
    magnitudes = np.abs(pairs)
    magnitude_error = float(np.sum(np.diff(magnitudes) ** 2) / (np.sum(magnitudes**2) / 2))
    # Phases that were each given a gain differ from a still channel in that they move against each other.
    is_phase_only = bool(magnitudes.var() < _FEW_DIGITS * np.mean(magnitudes**2)) or (
        magnitude_error < _ROUNDING and _changes_direction(bursts[0])
    )
    linear_error = min(_linear_error(bursts, order) for order in _ORDERS)
    return Coherence(linear_error, magnitude_error, times, is_phase_only)


def judge_windows(windows: ComplexArray) -> Coherence:
    """Average both errors over some of (windows, snapshots, tones, links), each with a filter of its own.

    One filter for all would fail wherever the windows differ in their Doppler shifts.
    """
    found = [judge_coherence([window]) for window in windows[:: 1 + len(windows) // _MOST_JUDGED]]
    if not (found := [one for one in found if one.times >= _TIMES_PER_TAP]):
        return Coherence(1.0, 1.0, 0, are_windows=True)
    return Coherence(
        float(np.mean([one.linear_error for one in found])),
        float(np.mean([one.magnitude_error for one in found])),
        sum(one.times for one in found),
        all(one.is_phase_only for one in found),
        "a short filter for each window fits",
        are_windows=True,
    )


def _changes_direction(burst: ComplexArray) -> bool:
    """Whether successive snapshots differ by more than one complex factor."""
    rows = np.nan_to_num(burst[:64]).reshape(-1, burst[0].size)
    sizes = np.linalg.norm(rows, axis=1)
    return bool(np.abs(np.vecdot(rows[:-1], rows[1:])).sum() < (1 - _FEW_DIGITS) * (sizes[:-1] @ sizes[1:]))


def _in_db(error: float) -> str:
    return f"{10 * math.log10(max(error, 1e-30)):z.1f} dB"


def _linear_error(bursts: Sequence[ComplexArray], order: int) -> float:
    """Akaike's final prediction error: the residual, raised by what the fit's freedom took off it."""
    windows, times = whole_windows(bursts, order + 1)
    products = windows.conj().T @ windows
    if times < _TIMES_PER_TAP * order or not (power := products[-1, -1].real):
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
