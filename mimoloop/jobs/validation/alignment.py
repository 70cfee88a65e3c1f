"""Taking out the phase, timing and gain that a recorder adds to each snapshot.

Each snapshot is fitted to the one before it. That also takes out the part of the channel's own change that
looks the same, so scores after it are better than a real predictor's could be.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from airlink.linear_phase import fit_linear_phase

# With fewer tones, a fit for each link would explain away much of anything.
_LEAST_TONES = 8
_GOOD_ENOUGH = 0.1


class Method(NamedTuple):
    """What is fitted to each snapshot beside a phase, and whether each link gets a fit of its own."""

    slope: bool
    per_link: bool
    gain: bool

    def __str__(self) -> str:
        fitted = (
            "phase, timing slope and gain"
            if self.gain
            else "phase and timing slope"
            if self.slope
            else "phase"
        )
        return f"{fitted}, {'for each link' if self.per_link else 'common to all links'}"


def align_bursts(bursts: Sequence[ComplexArray], tones: IntArray) -> tuple[Method, list[ComplexArray]] | None:
    """Align as little as will do: until hold reaches -10 dB, or no stronger method gains another 3 dB.

    None for a single coefficient, of which only the magnitude would be left.
    """
    if bursts[0][0].size == 1:
        return None
    methods = [Method(False, False, False)]
    if len(tones) >= _LEAST_TONES:
        methods = [Method(True, False, False), Method(True, True, False), Method(True, True, True)]
    trials = [burst[:2000] for burst in bursts[:8]]
    errors = [_change([align(trial, tones, method) for trial in trials]) for method in methods]
    method = next(
        method
        for method, error in zip(methods, errors, strict=True)
        if error <= max(_GOOD_ENOUGH, 2 * min(errors))
    )
    return method, [align(burst, tones, method) for burst in bursts]


def align(samples: ComplexArray, tones: IntArray, method: Method) -> ComplexArray:
    """Fit each snapshot of (snapshots, tones, links) to the one before. No correction looks further ahead."""
    aligned = samples.copy()
    for links in (
        [np.s_[link : link + 1] for link in range(samples.shape[2])] if method.per_link else [np.s_[:]]
    ):
        present = np.flatnonzero(~np.isnan(samples[:, :, links]).all(axis=(1, 2)))
        series = np.nan_to_num(samples[present, :, links])
        overlaps = np.vecdot(series[:-1], series[1:])
        angles = (
            fit_linear_phase(overlaps, tones)
            if method.slope
            else np.angle(overlaps.sum(axis=1, keepdims=True))
        )
        factors = np.exp(-1j * np.cumsum(angles, axis=0))
        if method.gain:
            sizes = np.linalg.norm(series, axis=(1, 2))
            factors *= (sizes[:1] / sizes[1:])[:, None]
        aligned[present[1:], :, links] *= factors[:, :, None]
    return aligned


def rotated_onto(
    samples: ComplexArray, reference: ComplexArray, tones: IntArray, slope: bool
) -> ComplexArray:
    """Give each snapshot the phase, and with `slope` the timing, that brings it closest to its reference.

    Both are (snapshots, tones, links), and all links share the fit.
    """
    overlaps = np.nansum(samples.conj() * reference, axis=2)
    angles = (
        fit_linear_phase(overlaps, tones)
        if slope and len(tones) > 1
        else np.angle(overlaps.sum(axis=1, keepdims=True))
    )
    return np.asarray(samples * np.exp(1j * angles)[:, :, None])


def corrected_alike(truth: ComplexArray, recorded: ComplexArray, corrected: ComplexArray) -> ComplexArray:
    """Apply to a clean copy the factors that turned `recorded` into `corrected`. NaN at its zeros."""
    with np.errstate(invalid="ignore"):
        return truth * corrected / np.where(recorded == 0, np.nan, recorded)


def _change(bursts: Sequence[ComplexArray]) -> float:
    changes = sum(np.nansum(np.abs(np.diff(burst, axis=0)) ** 2) for burst in bursts)
    return float(changes / max(sum(np.nansum(np.abs(burst) ** 2) for burst in bursts), 1e-300))
