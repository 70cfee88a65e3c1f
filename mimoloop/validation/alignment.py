"""Taking out the phase, timing and gain that a recorder adds to each snapshot.

Each snapshot is fitted to the one before it. That also takes out the part of the channel's own change that
looks the same, so scores after it are better than a real predictor's could be.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray

# With fewer tones, a fit for each link would explain away much of anything.
_LEAST_TONES = 8
_GOOD_ENOUGH = 0.1
_CHUNK_VALUES = 2**20


class Method(NamedTuple):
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


def align_bursts(
    bursts: Sequence[ComplexArray], tones: FloatArray
) -> tuple[Method, list[ComplexArray]] | None:
    """Clean as little as will do: until hold reaches -10 dB, or no stronger method gains another 3 dB.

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


def align(samples: ComplexArray, tones: FloatArray, method: Method) -> ComplexArray:
    """`samples` is (snapshots, tones, links). No snapshot's correction depends on a later one."""
    aligned = samples.copy()
    for links in (
        [np.s_[link : link + 1] for link in range(samples.shape[2])] if method.per_link else [np.s_[:]]
    ):
        present = np.flatnonzero(~np.isnan(samples[:, :, links]).all(axis=(1, 2)))
        series = np.nan_to_num(samples[present, :, links])
        overlaps = np.vecdot(series[:-1], series[1:])
        slopes = _slopes(overlaps, tones) if method.slope else np.zeros(len(overlaps))
        phases = np.angle(np.vecdot(np.exp(1j * np.outer(slopes, tones)), overlaps))
        factors = np.exp(-1j * (np.cumsum(phases)[:, None] + np.outer(np.cumsum(slopes), tones)))
        if method.gain:
            sizes = np.linalg.norm(series, axis=(1, 2))
            factors *= (sizes[:1] / sizes[1:])[:, None]
        aligned[present[1:], :, links] *= factors[:, :, None]
    return aligned


def _slopes(overlaps: ComplexArray, tones: FloatArray) -> FloatArray:
    """The radians a tone that best fit each row: the peak on a grid, and then Newton's method."""
    offsets = tones - tones.mean()
    grid = np.linspace(-np.pi, np.pi, 4 * int(np.ptp(tones) + 1), endpoint=False)
    steering, spacing = np.exp(-1j * np.outer(offsets, grid)), grid[1] - grid[0]
    chunks = np.array_split(overlaps, 1 + len(overlaps) * len(grid) // _CHUNK_VALUES)
    slopes: FloatArray = np.concatenate([grid[np.abs(chunk @ steering).argmax(axis=1)] for chunk in chunks])
    for _ in range(3):
        turned = overlaps * np.exp(-1j * np.outer(slopes, offsets))
        turned *= np.exp(-1j * np.angle(turned.sum(axis=1, keepdims=True)))
        weight, first, second = (turned.real @ offsets**power for power in range(3))
        curvature = second - first**2 / np.maximum(weight, 1e-300)
        steps = np.divide(turned.imag @ offsets, curvature, out=np.zeros_like(slopes), where=curvature > 0)
        slopes += np.clip(steps, -spacing, spacing)
    return slopes


def _change(bursts: Sequence[ComplexArray]) -> float:
    changes = sum(np.nansum(np.abs(np.diff(burst, axis=0)) ** 2) for burst in bursts)
    return float(changes / max(sum(np.nansum(np.abs(burst) ** 2) for burst in bursts), 1e-300))
