"""From a comb of pilots for each antenna to the channel of each tone and subband."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.kernel import kernel
from airlink.messages import Sounding
from airlink.modem.frame import Frame
from airlink.modem.grid import Grid
from airlink.modem.smoothing import Roughness, filter_pilots, measure_curvature, roughness, smoother
from airlink.modem.variation import OFFSET_VARIANCE, energy_across, subcarrier_offsets

_CURVATURE_GAIN = 0.1
# Over this many tones a change stands out from the noise, and is still far from complete.
_COMPARED_TONES = 8
_KEPT_FILTERS = 16


class _NoiseShares(NamedTuple):
    """The variance that a pilot's unit noise gives a subband's mean, its slope's part, and the rest."""

    mean: float
    slope: float
    rest: float


class Response(NamedTuple):
    """The estimated channel on every tone, from pilots with this `noise`.

    `gains`, (antennas, tones), is what a tone of unit power arrives as.
    """

    gains: ComplexArray
    noise: float
    shares: _NoiseShares

    def sounding(self, frame: Frame, rotations: ComplexArray | None = None) -> Sounding:
        """Fit a straight line to each subband, after multiplying each tone by its rotation, (tones,)."""
        channels = (self.gains if rotations is None else self.gains * rotations).conj()
        means, slopes, of_slope, rest = _fit_lines(channels, subcarrier_offsets(frame))
        mean_noise, slope_noise, rest_noise = (self.noise * share for share in self.shares)
        variation = max(of_slope - slope_noise + rest - rest_noise, 0.0)
        return Sounding(
            channel=means,
            noise_variance=mean_noise,
            blur=variation,
            slope=slopes,
            slope_noise_variance=slope_noise / OFFSET_VARIANCE,
            blur_beyond_slope=rest - rest_noise,
        )


class CombEstimator:
    """Interpolates the channel from a comb of pilots for each antenna to all tones, by a Wiener filter.

    `combs` holds the tones of each antenna's pilots, which are `spacing` apart.

    Attributes:
        curvature: How fast the channel changes from tone to tone, averaged over the frames so far.
    """

    def __init__(self, grid: Grid, combs: Sequence[IntArray], spacing: int) -> None:
        self._frame = grid.frame
        self._positions = tuple(grid.positions.tolist())
        self._combs = [tuple(grid.positions[comb].tolist()) for comb in combs]
        self._lag = max(_COMPARED_TONES // spacing, 1)
        self._distance = float(self._lag * spacing)
        self._shortest = min(map(len, combs))
        self._filters = functools.lru_cache(_KEPT_FILTERS)(self._design)
        self._frames = 0
        self.curvature = 0.0

    def estimate(self, pilots: ComplexArray, noise: float) -> Response:
        """Estimate the channel from what was received over what was sent, (antennas, tones of a comb)."""
        common = pilots if pilots.shape[1] == self._shortest else pilots[:, : self._shortest].copy()
        self._frames += 1
        measured = measure_curvature(common, self._lag, self._distance, noise)
        self.curvature += max(1 / self._frames, _CURVATURE_GAIN) * (measured - self.curvature)
        rough = roughness(
            self.curvature, noise * common.size / (float(np.vdot(common, common).real) + 1e-300)
        )
        weights, shares = self._filters(rough)
        return Response(filter_pilots(weights, pilots.reshape(*pilots.shape, 1))[:, :, 0], noise, shares)

    def _design(self, rough: Roughness) -> tuple[FloatArray, _NoiseShares]:
        """The filters, (antennas, tones, tones of the longest comb)."""
        weights = np.zeros((len(self._combs), len(self._positions), max(map(len, self._combs))))
        for of_antenna, comb in zip(weights, self._combs, strict=True):
            of_antenna[:, : len(comb)] = smoother(comb, self._positions, rough).weights
        return weights, _noise_shares(self._frame, weights[-1])


def _noise_shares(frame: Frame, weights: FloatArray) -> _NoiseShares:
    offsets = subcarrier_offsets(frame)
    weights = weights.reshape(*offsets.shape, -1)
    unit_offsets = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    mean = float(np.sum(weights.mean(axis=1) ** 2)) / frame.subbands
    slope = float(np.sum(np.einsum("st,stp->sp", unit_offsets, weights) ** 2)) / frame.tones
    return _NoiseShares(mean, slope, float(np.sum(weights**2)) / frame.tones - mean - slope)


@kernel
def _fit_lines(
    channels: ComplexArray, offsets: FloatArray
) -> tuple[ComplexArray, ComplexArray, float, float]:
    """The least-squares line through each subband of (antennas, tones).

    Returns:
        The means and the slopes, (subbands, antennas). Then what a null lets through, for each direction
        across the channel: because of the slopes, and even if it follows the lines.
    """
    (subbands, width), antennas = offsets.shape, len(channels)
    means, slopes = (
        np.zeros((subbands, antennas), np.complex128),
        np.zeros((subbands, antennas), np.complex128),
    )
    of_slopes = rest = 0.0
    line, actual = np.empty(antennas, np.complex128), np.empty(antennas, np.complex128)
    for subband in range(subbands):
        mean, slope, x, spread = means[subband], slopes[subband], offsets[subband], 0.0
        for tone in range(width):
            spread += x[tone] ** 2
        for antenna in range(antennas):
            for tone in range(width):
                mean[antenna] += channels[antenna, subband * width + tone] * (1 / width)
                slope[antenna] += channels[antenna, subband * width + tone] * (x[tone] / spread)
        of_slopes += spread * energy_across(slope, mean)
        for tone in range(width):
            for antenna in range(antennas):
                line[antenna] = mean[antenna] + x[tone] * slope[antenna]
                actual[antenna] = channels[antenna, subband * width + tone]
            rest += energy_across(actual, line)
    count = subbands * width * max(antennas - 1, 1)
    return means, slopes, of_slopes / count, rest / count
