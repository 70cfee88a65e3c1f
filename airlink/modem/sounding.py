"""From a comb of pilots for each antenna to the channel of each tone and subband."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from airlink.messages import Sounding
from airlink.modem.grid import Grid
from airlink.modem.smoothing import measure_curvature, roughness, smoother

_CURVATURE_GAIN = 0.1
# Over this many tones a change stands out from the noise, and is still far from complete.
_COMPARED_TONES = 8


class Response(NamedTuple):
    """`gains`, (tones, antennas), is what a tone of unit power arrives as. `sounding` has that scale too."""

    gains: ComplexArray
    sounding: Sounding


class CombEstimator:
    """`combs` holds the tones of each antenna's pilots, which are `spacing` apart.

    Attributes:
        curvature: How fast the channel changes from tone to tone, averaged over the frames so far.
    """

    def __init__(self, grid: Grid, combs: Sequence[IntArray], spacing: int) -> None:
        self._subbands = grid.frame.subbands
        self._positions = tuple(grid.positions.tolist())
        self._combs = [tuple(grid.positions[comb].tolist()) for comb in combs]
        self._lag = max(_COMPARED_TONES // spacing, 1)
        self._distance = self._lag * spacing
        self._frames = 0
        self.curvature = 0.0

    def estimate(self, pilots: Sequence[ComplexArray], noise: float) -> Response:
        """`pilots` holds each antenna's received comb, divided by what was sent."""
        earlier, later = (
            np.concatenate([comb[part] for comb in pilots])
            for part in (np.s_[: -self._lag], np.s_[self._lag :])
        )
        self._frames += 1
        measured = measure_curvature(earlier, later, self._distance, noise)
        self.curvature += max(1 / self._frames, _CURVATURE_GAIN) * (measured - self.curvature)
        rough = roughness(self.curvature, noise * later.size / (np.vdot(later, later).real + 1e-300))

        gains = np.empty((len(self._positions), len(pilots)), complex)
        for antenna, (comb, values) in enumerate(zip(self._combs, pilots, strict=True)):
            weights = smoother(comb, self._positions, rough).weights
            gains[:, antenna] = (weights @ np.ascontiguousarray(values).view(float).reshape(-1, 2)).view(
                complex
            )[:, 0]
        averaging = weights.reshape(self._subbands, -1, weights.shape[1]).sum(axis=1)
        noise_gain = float(np.vdot(averaging, averaging)) * self._subbands / len(weights) ** 2
        by_subband = gains.reshape(self._subbands, -1, len(pilots))
        means = by_subband.sum(axis=1) / by_subband.shape[1]
        return Response(
            gains, Sounding(means.conj(), noise * noise_gain, power_across(by_subband, means[:, None]))
        )


def power_across(channels: ComplexArray, references: ComplexArray) -> float:
    """The mean power of `channels`, (..., antennas), in each direction across their references.

    That is what a null that was aimed at the reference lets through.
    """
    along = np.abs(np.vecdot(references, channels)) ** 2 / (np.vecdot(references, references).real + 1e-300)
    rest = np.vdot(channels, channels).real - along.sum()
    return float(max(float(rest), 0.0) / (along.size * max(channels.shape[-1] - 1, 1)))
