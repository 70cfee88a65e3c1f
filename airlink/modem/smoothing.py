"""Wiener interpolation between pilots, over tones or over symbols.

A channel is taken to be correlated by 1 / (1 + c d^2) over a distance d. That has heavier tails of delay and
Doppler than most channels do, which is the safe side. Its curvature c is measured from the pilots themselves.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.kernel import kernel, squared_magnitude

# Filters are kept for a grid of curvatures and noise levels, this many natural logarithms apart.
_STEP = 1.0
_CURVATURES, _NOISES = (1e-7, 1.0), (1e-7, 10.0)


class Smoother(NamedTuple):
    """A Wiener filter: its `weights`, (targets, pilots), and its mean squared `error` at unit power."""

    weights: FloatArray
    error: float


class Roughness(NamedTuple):
    """How fast a channel changes, and the noise of its pilots as a share of its power, both on the grid."""

    curvature_step: int
    noise_step: int


def roughness(curvature: float, noise_share: float) -> Roughness:
    """Round a curvature and a noise share up to the grid for which filters are kept."""
    return Roughness(_step(curvature, *_CURVATURES), _step(noise_share, *_NOISES))


@kernel
def measure_curvature(pilots: ComplexArray, lag: int, distance: float, noise: float) -> float:
    """Measure the curvature c from noisy pilots, (rows, pilots), that are `lag` columns apart.

    A standard error is added, since too smooth a filter does the more harm.

    Pilots at this `distance` d differ by the share c d^2 / (1 + c d^2) of their power, beside their noise.
    """
    change = power = 0.0
    for row in range(len(pilots)):
        for later in range(lag, pilots.shape[1]):
            change += squared_magnitude(pilots[row, later] - pilots[row, later - lag])
            power += squared_magnitude(pilots[row, later]) + squared_magnitude(pilots[row, later - lag])
    pairs = len(pilots) * (pilots.shape[1] - lag)
    noise_energy = 2 * noise * pairs
    excess = change - noise_energy * (1 - 1 / math.sqrt(pairs))
    share = min(excess / max(power, noise_energy, 1e-300), 0.9)
    return share / (1 - share) / distance**2


@kernel
def filter_pilots(weights: FloatArray, pilots: ComplexArray) -> ComplexArray:
    """Multiply real weights, (rows, targets, pilots), with each row's own pilots, (rows, pilots, columns)."""
    rows, count, columns = pilots.shape
    filtered = np.empty((rows, weights.shape[1], columns), np.complex128)
    for row in range(rows):
        np.dot(weights[row], pilots[row].view(np.float64).reshape(count, -1), filtered[row].view(np.float64))
    return filtered


@functools.lru_cache(maxsize=512)
def smoother(pilots: tuple[int, ...], targets: tuple[int, ...], rough: Roughness) -> Smoother:
    """Design the Wiener filter W = R(targets, pilots) (R(pilots, pilots) + noise I)^-1 for these places."""
    curvature, noise = (math.exp(_STEP * step) for step in rough)
    among, across = (
        1 / (1 + curvature * np.subtract.outer(places, pilots) ** 2.0) for places in (pilots, targets)
    )
    weights = np.linalg.solve(among + noise * np.eye(len(pilots)), across.T).T
    return Smoother(weights, max(1 - float(np.sum(weights * across)) / len(targets), 0.0))


def _step(value: float, least: float, most: float) -> int:
    return math.ceil(math.log(min(value, most) if value > least else least) / _STEP)
