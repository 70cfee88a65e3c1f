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
from airlink.modem.smoothing import Roughness, measure_curvature, roughness, smoother
from airlink.modem.variation import OFFSET_VARIANCE, energy_across, subcarrier_offsets

_CURVATURE_GAIN = 0.1
# Over this many tones a change stands out from the noise, and is still far from complete.
_COMPARED_TONES = 8


class _NoiseShares(NamedTuple):
    """The variance that a pilot's unit noise gives a subband's mean, its slope's part, and the rest."""

    mean: float
    slope: float
    rest: float


class Response(NamedTuple):
    """`gains`, (tones, antennas), is what a tone of unit power arrives as, from pilots with this `noise`."""

    gains: ComplexArray
    noise: float
    shares: _NoiseShares

    def sounding(self, frame: Frame, rotations: ComplexArray | None = None) -> Sounding:
        """Fit a straight line to each subband, after multiplying each tone by its rotation, (tones,)."""
        gains = self.gains if rotations is None else self.gains * rotations[:, None]
        means, slopes = np.empty((2, frame.subbands, gains.shape[1]), complex)
        of_slope, rest = _fit_lines(gains.conj(), subcarrier_offsets(frame), means, slopes)
        mean_noise, slope_noise, rest_noise = (self.noise * share for share in self.shares)
        blur = max(of_slope - slope_noise + rest - rest_noise, 0.0)
        return Sounding(means, mean_noise, blur, slopes, slope_noise / OFFSET_VARIANCE, rest - rest_noise)


class CombEstimator:
    """`combs` holds the tones of each antenna's pilots, which are `spacing` apart.

    Attributes:
        curvature: How fast the channel changes from tone to tone, averaged over the frames so far.
    """

    def __init__(self, grid: Grid, combs: Sequence[IntArray], spacing: int) -> None:
        self._frame = grid.frame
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
        return Response(gains, noise, _noise_shares(self._frame, self._combs[-1], self._positions, rough))


@functools.lru_cache(maxsize=512)
def _noise_shares(
    frame: Frame, comb: tuple[int, ...], positions: tuple[int, ...], rough: Roughness
) -> _NoiseShares:
    offsets = subcarrier_offsets(frame)
    weights = smoother(comb, positions, rough).weights.reshape(*offsets.shape, -1)
    unit_offsets = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    mean = float(np.sum(weights.mean(axis=1) ** 2)) / frame.subbands
    slope = float(np.sum(np.einsum("st,stp->sp", unit_offsets, weights) ** 2)) / frame.tones
    return _NoiseShares(mean, slope, float(np.sum(weights**2)) / frame.tones - mean - slope)


@kernel
def _fit_lines(
    channels: ComplexArray, offsets: FloatArray, means: ComplexArray, slopes: ComplexArray
) -> tuple[float, float]:
    """Fill `means` and `slopes`, (subbands, antennas), with the least-squares lines of (tones, antennas).

    Returns:
        The mean power of the slopes' part, and of what the lines leave, in each direction across the means.
        That is what a null lets through if it is aimed at the mean, and if it follows the line.
    """
    subbands, width = offsets.shape
    antennas = channels.shape[1]
    of_slopes = rest = 0.0
    left = np.empty(antennas, np.complex128)
    for subband in range(subbands):
        tones, x = channels[subband * width : (subband + 1) * width], offsets[subband]
        mean, slope, spread = means[subband], slopes[subband], (x * x).sum()
        for antenna in range(antennas):
            mean[antenna] = tones[:, antenna].sum() / width
            slope[antenna] = (tones[:, antenna] * x).sum() / spread
        of_slopes += spread * energy_across(slope, mean)
        for tone in range(width):
            for antenna in range(antennas):
                left[antenna] = tones[tone, antenna] - mean[antenna] - x[tone] * slope[antenna]
            rest += energy_across(left, mean)
    count = len(channels) * max(antennas - 1, 1)
    return of_slopes / count, rest / count
