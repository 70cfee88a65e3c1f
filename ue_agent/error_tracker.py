"""A UE's estimate of its own prediction error."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, turned_to
from ue_agent.predictors import is_missing

_BLOCK_SLOTS = 20
# Windows, not an exponential average, so that a predictor's untrained start is forgotten outright.
WINDOW_SLOTS = 200
_LONGEST_WINDOW_SLOTS = 1600
_CHANCE = 0.1


class PredictionError(NamedTuple):
    """The fields of `Report` that describe the error. Variances are per coefficient."""

    error_variance: float
    trust: float
    error_along: float
    error_across: float


class ErrorTracker:
    """Compares each prediction with the estimate that arrives `delay` slots later.

    That estimate's noise is independent of the prediction, so E|prediction - estimate|^2 is the
    prediction's error variance plus the estimate's noise variance. An error far below that noise takes many
    slots to measure, so the window doubles for as long as its older half agrees with its newer one.

    Args:
        phase_free: Turn each subband of an estimate to its prediction first. No beam notices that phase.
    """

    def __init__(self, delay: int, phase_free: bool = False) -> None:
        self._phase_free = phase_free
        self._delay = delay
        self._pending: deque[ComplexArray] = deque()
        self._due: list[ComplexArray] = []
        self._estimates: list[ComplexArray] = []
        # The sums of `_block_sums`, the newest block first.
        self._blocks = np.zeros((0, 5), complex)
        self._error = PredictionError(0.0, 0.0, 0.0, 0.0)

    def step(
        self, estimate: ComplexArray, prediction: ComplexArray, estimate_noise: float
    ) -> PredictionError:
        """Take one slot's estimate and new prediction."""
        # Until a prediction falls due, the base station has none, and misses by the whole channel.
        due = self._pending.popleft() if len(self._pending) == self._delay else np.zeros_like(prediction)
        self._pending.append(prediction)
        if is_missing(estimate):
            return self._error
        self._due.append(due)
        self._estimates.append(estimate)
        if len(self._due) == _BLOCK_SLOTS or not len(self._blocks):
            predictions, estimates = np.concatenate(self._due), np.concatenate(self._estimates)
            if self._phase_free:
                estimates = turned_to(predictions, estimates)
            sums = _block_sums(predictions, estimates)
            # The turn also took out the half of one coefficient's noise that looks like a phase.
            sums[1:3] += self._phase_free * len(estimates) * estimate_noise / 2
            self._blocks = np.vstack([sums, self._blocks[: _LONGEST_WINDOW_SLOTS // _BLOCK_SLOTS - 1]])
            self._error = _error_of(self._steady_sums(estimate.shape[1]), estimate.shape[1], estimate_noise)
            self._due.clear()
            self._estimates.clear()
        return self._error

    def _steady_sums(self, antennas: int) -> ComplexArray:
        blocks = WINDOW_SLOTS // _BLOCK_SLOTS
        sums: ComplexArray = self._blocks[:blocks].sum(axis=0)
        while 2 * blocks <= len(self._blocks):
            older = self._blocks[blocks : 2 * blocks].sum(axis=0)
            if abs(older[1] - sums[1]) > 2 * sums[1].real * math.sqrt(2 / (sums[0].real * antennas)):
                break
            sums, blocks = sums + older, 2 * blocks
        return sums


def _block_sums(predictions: ComplexArray, estimates: ComplexArray) -> ComplexArray:
    """Over (vectors, antennas): their count, and the sums of |miss|^2, |a|^2, |prediction|^2, |prediction| a.

    Here a is the part of the miss that lies along the prediction.
    """
    misses = predictions - estimates
    energies, overlaps = np.vecdot(predictions, predictions).real, np.vecdot(predictions, misses)
    missed = np.vecdot(misses, misses).real
    # A prediction of zero has no direction, so any one of them gets an even share.
    along = np.divide(np.abs(overlaps) ** 2, energies, out=missed / misses.shape[1], where=energies > 0)
    return np.array([len(misses), missed.sum(), along.sum(), energies.sum(), overlaps.sum()])


def _error_of(sums: ComplexArray, antennas: int, noise: float) -> PredictionError:
    count, missed, along, predicted = sums[:4].real.tolist()
    overlap = complex(sums[4])

    def less_noise(energy: float, dimensions: int) -> float:
        # An error far below the noise cannot be measured, so claim no less than the standard error.
        return max(energy / (count * dimensions) - noise, noise / math.sqrt(count * dimensions))

    trust = mended = 0.0
    if predicted:
        # The best complex multiple of the prediction. Its phase is common to all antennas, and harms no beam.
        mended = abs(overlap) ** 2 / predicted
        # A slow channel shows few fades in a window, so a multiple that mends little is put down to chance.
        belief = 1 / (1 + (_CHANCE * missed / mended) ** 2) if mended > 1e-9 * missed else 0.0
        trust = 1 + belief * (abs(1 - overlap / predicted) - 1)
        mended *= belief * (2 - belief)
    across = less_noise(missed - along, antennas - 1) if antennas > 1 else 0.0
    return PredictionError(less_noise(missed, antennas), trust, less_noise(along - mended, 1), across)
