"""A UE's estimate of its own prediction error."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, turned_to
from airlink.kernel import kernel, squared_magnitude
from ue_agent.predictors import is_missing

BLOCK_SLOTS = 20
# Windows, not an exponential average, so that a predictor's untrained start is forgotten outright.
WINDOW_SLOTS = 200
_LONGEST_WINDOW_SLOTS = 1600
_CHANCE = 0.1

_Sums = tuple[float, float, float, float, complex]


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
        self._blocks = np.zeros((_LONGEST_WINDOW_SLOTS // BLOCK_SLOTS, 5), complex)
        self._next_block = 1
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
        if len(self._due) == self._next_block:
            predictions, estimates = np.concatenate(self._due), np.concatenate(self._estimates)
            if self._phase_free:
                estimates = turned_to(predictions, estimates)
            # The turn also took out the half of one coefficient's noise that looks like a phase.
            _add_block(
                self._blocks, predictions, estimates, self._phase_free * len(estimates) * estimate_noise / 2
            )
            antennas, self._next_block = estimate.shape[1], BLOCK_SLOTS
            self._error = _error_of(_steady_sums(self._blocks, antennas), antennas, estimate_noise)
            self._due.clear()
            self._estimates.clear()
        return self._error


@kernel
def _add_block(
    blocks: ComplexArray, predictions: ComplexArray, estimates: ComplexArray, extra: float
) -> None:
    """Move the blocks on by one, and put the sums over these (vectors, antennas) first.

    They are the count, and the sums of |miss|^2, |a|^2, |prediction|^2 and |prediction| a, where a is the
    part of the miss that lies along the prediction. `extra` is added to the second and third.
    """
    vectors, antennas = predictions.shape
    all_missed = along = predicted = 0.0
    all_overlaps = 0j
    for vector in range(vectors):
        missed, energy, overlap = 0.0, 0.0, 0j
        for antenna in range(antennas):
            prediction = predictions[vector, antenna]
            miss = prediction - estimates[vector, antenna]
            missed += squared_magnitude(miss)
            energy += squared_magnitude(prediction)
            overlap += prediction.conjugate() * miss
        # A prediction of zero has no direction, so any one of them gets an even share.
        along += squared_magnitude(overlap) / energy if energy > 0 else missed / antennas
        all_missed, predicted, all_overlaps = all_missed + missed, predicted + energy, all_overlaps + overlap
    for column, newest in enumerate(
        (vectors + 0j, all_missed + extra + 0j, along + extra + 0j, predicted + 0j, all_overlaps)
    ):
        for block in range(len(blocks) - 1, 0, -1):
            blocks[block, column] = blocks[block - 1, column]
        blocks[0, column] = newest


@kernel
def _steady_sums(blocks: ComplexArray, antennas: int) -> _Sums:
    size = WINDOW_SLOTS // BLOCK_SLOTS
    newer = _sums(blocks[:size])
    while 2 * size <= len(blocks) and blocks[2 * size - 1, 0] != 0:
        count, missed = newer[:2]
        if abs(_sums(blocks[size : 2 * size])[1] - missed) > 2 * missed * math.sqrt(2 / (count * antennas)):
            break
        size *= 2
        newer = _sums(blocks[:size])
    return newer


@kernel
def _sums(blocks: ComplexArray) -> _Sums:
    count, missed, along, predicted = (
        blocks[:, 0].sum(),
        blocks[:, 1].sum(),
        blocks[:, 2].sum(),
        blocks[:, 3].sum(),
    )
    return count.real, missed.real, along.real, predicted.real, blocks[:, 4].sum()


def _error_of(sums: _Sums, antennas: int, noise: float) -> PredictionError:
    count, missed, along, predicted, overlap = sums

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
