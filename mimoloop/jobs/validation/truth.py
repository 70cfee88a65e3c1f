"""Checking that a clean copy belongs to its recording, and whether it has the recorder's phase."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from mimoloop.config.spelling import counted
from mimoloop.data.traces.contents import TraceError
from mimoloop.jobs.validation.alignment import rotated_onto

_MOST_VALUES, _LEAST_SNAPSHOTS = 2**18, 64
_LAGS = (1, 2, 4, 8, 16)
# Fitting a phase takes at most half of any noise away, so a residual this much lower is a phase that differs.
_PHASE_GAIN = 0.3
# Two unrelated Gaussian coefficients agree to pi^2 / 16 = 0.62 once their phases are made equal.
_SURE_AGREEMENT = 0.8
_NOTED_SHRINKAGE = 0.9


class CleanCopy(NamedTuple):
    """A recording without its noise, (snapshots, tones, links).

    Attributes:
        given: As it was read.
        matched: With the recorder's phase and timing, whether or not it came with them.
        lacks_phase: It cannot be compared with the recording until that phase is fitted.
        lacks_timing: The fit needed a timing too.
        guesses: What had to be assumed to accept it.
    """

    given: ComplexArray
    matched: ComplexArray
    lacks_phase: bool
    lacks_timing: bool
    guesses: list[str]


class _Fit(NamedTuple):
    """recording = `gain` copy + residual, by least squares. It explains the share `agreement`."""

    gain: complex
    gain_error: float
    agreement: float

    @property
    def residual(self) -> float:
        return max(1 - self.agreement, 1e-12)

    @property
    def is_related(self) -> bool:
        return abs(self.gain) > 3 * self.gain_error

    @property
    def is_to_scale(self) -> bool:
        """Whether the gain is 1, or as far below as that of an MMSE estimate, which equals the agreement."""
        least = self.agreement if self.agreement > 0.5 else 1.0
        off = abs(self.gain - min(max(self.gain.real, least), 1.0))
        return self.is_related and off < max(
            4 * self.gain_error, min(0.1, math.sqrt(self.residual) / 2), 1e-3
        )


def check_truth(samples: ComplexArray, truth: ComplexArray, tones: IntArray) -> CleanCopy:
    """Accept a clean copy, or raise `TraceError` with the way in which it differs from the recording.

    Both are (snapshots, tones, links).
    """
    most = max(_MOST_VALUES // samples[0].size, _LEAST_SNAPSHOTS)
    rows = np.unique(np.linspace(0, len(samples) - 1, most).astype(int))
    recorded, copy = samples[rows], truth[rows]
    direct = _fit(recorded, copy)
    if (
        (mirrored := _fit(recorded, copy.conj())).is_to_scale
        and mirrored.agreement > direct.agreement
        and (not direct.is_to_scale or mirrored.residual < direct.residual / 2)
    ):
        raise TraceError("its --truth is the complex conjugate of the recording; conjugate one of them")
    _refuse_shift(samples, truth, rows)
    by_phase, by_timing = (
        _fit(recorded, rotated_onto(copy, recorded, tones, slope)) for slope in (False, True)
    )
    has_slope = by_timing.residual < _PHASE_GAIN * by_phase.residual or (
        by_timing.is_to_scale and not (direct.is_to_scale or by_phase.is_to_scale)
    )
    rotated = by_timing if has_slope else by_phase
    has_jitter = samples[0].size > 1 and rotated.residual < _PHASE_GAIN * direct.residual
    if direct.is_to_scale and not has_jitter:
        return CleanCopy(truth, truth, False, False, _shrinkage(direct))
    # A fitted phase takes one of a snapshot's real dimensions out of the noise, and more only if it drifts.
    has_drift = rotated.residual < (0.9 - 0.5 / samples[0].size) * direct.residual
    if not has_drift and direct.agreement > 0.5:
        raise TraceError(_other_scale(direct))
    elsewhere = np.roll(copy, len(copy) // 2, axis=0)
    by_chance = _fit(recorded, rotated_onto(elsewhere, recorded, tones, has_slope))
    is_beyond_chance = rotated.agreement > min(_SURE_AGREEMENT, 2 * by_chance.agreement)
    if samples[0].size == 1 or not (is_beyond_chance and (has_drift or has_jitter)):
        raise TraceError(
            f"its --truth explains only {direct.agreement:.0%} of its power, so it is no clean copy; "
            "check the file, --truth-variable, its scale and the order of its axes"
        )
    if not rotated.is_to_scale:
        raise TraceError(_other_scale(rotated))
    matched = rotated_onto(truth, samples, tones, has_slope)
    return CleanCopy(truth, matched, not direct.is_to_scale, has_slope, _shrinkage(rotated))


def _fit(recorded: ComplexArray, copy: ComplexArray) -> _Fit:
    missing = np.isnan(recorded) | np.isnan(copy)
    recorded, copy = (np.where(missing, 0, one).reshape(len(one), -1) for one in (recorded, copy))
    overlaps, powers = np.vecdot(copy, recorded), np.vecdot(copy, copy).real
    if not (powers.any() and recorded.any()):
        return _Fit(0j, math.inf, 0.0)
    gain = complex(overlaps.sum() / powers.sum())
    # The noise of one snapshot's coefficients may be alike, so only the snapshots count as independent.
    gain_error = float(np.linalg.norm(overlaps - gain * powers) / powers.sum())
    return _Fit(gain, gain_error, float(abs(gain) ** 2 * powers.sum() / np.vdot(recorded, recorded).real))


def _refuse_shift(samples: ComplexArray, truth: ComplexArray, rows: IntArray) -> None:
    """A file of targets for training is often ahead of its inputs, and would make `hold` look perfect."""
    lags = [0, *(sign * lag for lag in _LAGS for sign in (1, -1) if 8 * lag <= len(samples))]
    rows = rows[(rows >= max(lags)) & (rows < len(samples) - max(lags))]
    distances = {lag: _distance(samples[rows], truth[rows + lag]) for lag in lags}
    lag = min(distances, key=distances.__getitem__)
    if distances[lag] < 0.7 * distances[0] and _fit(samples[rows], truth[rows + lag]).is_to_scale:
        raise TraceError(
            f"its --truth runs about {counted(abs(lag), 'snapshot')} "
            f"{'behind' if lag > 0 else 'ahead of'} it; give a copy of the same snapshots"
        )


def _distance(recorded: ComplexArray, copy: ComplexArray) -> float:
    squares = np.abs(recorded - copy) ** 2
    return math.inf if np.isnan(squares).all() else float(np.nanmean(squares))


def _other_scale(fit: _Fit) -> str:
    degrees = round(math.degrees(cmath.phase(fit.gain)))
    rotation = f" and rotated by {degrees} degrees" if abs(degrees) > 1 else ""
    return (
        f"is about {abs(fit.gain):.3g} times its --truth{rotation}, which explains {fit.agreement:.0%} "
        "of its power; give a clean copy of this recording on the same scale"
    )


def _shrinkage(fit: _Fit) -> list[str]:
    if abs(fit.gain) + 4 * fit.gain_error > _NOTED_SHRINKAGE:
        return []
    return [
        f"The recording is {abs(fit.gain):.2f} times its clean copy plus noise, and is taken as an "
        "MMSE estimate; if it is none, --truth is on another scale or is the noisier of the two."
    ]
