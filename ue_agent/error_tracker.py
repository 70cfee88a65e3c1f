"""A UE's estimate of its own prediction error."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, phase_aligned
from airlink.kernel import kernel, squared_magnitude
from ue_agent.predictors import is_missing

BLOCK_SLOTS = 20
# Windows, not an exponential average, so that a predictor's untrained start is forgotten outright.
WINDOW_SLOTS = 200
_LONGEST_WINDOW_SLOTS = 1600
_CHANCE = 0.1

# The columns of a block's sums, which `_add_block` defines.
_COUNT, _ERROR, _ALONG, _PREDICTED, _OVERLAP = range(5)
_Sums = tuple[float, float, float, float, complex]


class PredictionError(NamedTuple):
    """The error of a prediction p, as the model h = shrinkage * p + error, up to a phase.

    Attributes:
        error_variance: The mean of |h - p|^2 for each coefficient.
        shrinkage: The factor that makes p the conditional mean of h. `Report` calls it `trust`.
        error_along, error_across: The variance that is left along p, and in each direction across it.
    """

    error_variance: float
    shrinkage: float
    error_along: float
    error_across: float


class ErrorTracker:
    """Compares each prediction with the estimate that arrives `delay` slots later.

    That estimate's noise is independent of the prediction, so E|prediction - estimate|^2 is the
    prediction's error variance plus the estimate's noise variance. An error far below that noise takes many
    slots to measure, so the window doubles for as long as its older half agrees with its newer one.

    Args:
        phase_free: Rotate each subband of an estimate onto its prediction first. No beam notices that phase.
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
        """Take a slot's estimate and new prediction, (subbands, antennas), and return the error so far."""
        # Until a prediction falls due, the base station has none, and its error is the whole channel.
        due = self._pending.popleft() if len(self._pending) == self._delay else np.zeros_like(prediction)
        self._pending.append(prediction)
        if is_missing(estimate):
            return self._error
        self._due.append(due)
        self._estimates.append(estimate)
        if len(self._due) == self._next_block:
            predictions, estimates = np.concatenate(self._due), np.concatenate(self._estimates)
            if self._phase_free:
                estimates = phase_aligned(predictions, estimates)
            # Aligning also takes out the half of one coefficient's noise that looks like a phase.
            removed_noise = len(estimates) * estimate_noise / 2 if self._phase_free else 0.0
            _add_block(self._blocks, predictions, estimates, removed_noise)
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

    They are the count, and the sums of |error|^2, |a|^2, |prediction|^2 and |prediction| a, where a is the
    part of the error that lies along the prediction. `extra` is added to the second and third.
    """
    vectors, antennas = predictions.shape
    all_errors = along = predicted = 0.0
    all_overlaps = 0j
    for vector in range(vectors):
        squared_error, energy, overlap = 0.0, 0.0, 0j
        for antenna in range(antennas):
            prediction = predictions[vector, antenna]
            error = prediction - estimates[vector, antenna]
            squared_error += squared_magnitude(error)
            energy += squared_magnitude(prediction)
            overlap += prediction.conjugate() * error
        # A prediction of zero has no direction, so any one of them gets an even share.
        along += squared_magnitude(overlap) / energy if energy > 0 else squared_error / antennas
        all_errors, predicted, all_overlaps = (
            all_errors + squared_error,
            predicted + energy,
            all_overlaps + overlap,
        )
    for column, newest in enumerate(
        (vectors + 0j, all_errors + extra + 0j, along + extra + 0j, predicted + 0j, all_overlaps)
    ):
        for block in range(len(blocks) - 1, 0, -1):
            blocks[block, column] = blocks[block - 1, column]
        blocks[0, column] = newest


@kernel
def _steady_sums(blocks: ComplexArray, antennas: int) -> _Sums:
    size = WINDOW_SLOTS // BLOCK_SLOTS
    newer = _sums(blocks[:size])
    while 2 * size <= len(blocks) and blocks[2 * size - 1, _COUNT] != 0:
        count, squared_error = newer[:2]
        if abs(_sums(blocks[size : 2 * size])[_ERROR] - squared_error) > 2 * squared_error * math.sqrt(
            2 / (count * antennas)
        ):
            break
        size *= 2
        newer = _sums(blocks[:size])
    return newer


@kernel
def _sums(blocks: ComplexArray) -> _Sums:
    count, squared_error, along, predicted = (
        blocks[:, _COUNT].sum(),
        blocks[:, _ERROR].sum(),
        blocks[:, _ALONG].sum(),
        blocks[:, _PREDICTED].sum(),
    )
    return count.real, squared_error.real, along.real, predicted.real, blocks[:, _OVERLAP].sum()


def _error_of(sums: _Sums, antennas: int, noise: float) -> PredictionError:
    count, squared_error, along, predicted, overlap = sums

    def less_noise(energy: float, dimensions: int) -> float:
        # An error far below the noise cannot be measured, so claim no less than the standard error.
        return max(energy / (count * dimensions) - noise, noise / math.sqrt(count * dimensions))

    shrinkage = explained = 0.0
    if predicted:
        # The best complex multiple of the prediction. Its phase is common to all antennas, and harms no beam.
        explained = abs(overlap) ** 2 / predicted
        # A slow channel shows few fades in a window, so a multiple that explains little is taken as chance.
        belief = (
            1 / (1 + (_CHANCE * squared_error / explained) ** 2) if explained > 1e-9 * squared_error else 0.0
        )
        shrinkage = 1 + belief * (abs(1 - overlap / predicted) - 1)
        explained *= belief * (2 - belief)
    across = less_noise(squared_error - along, antennas - 1) if antennas > 1 else 0.0
    return PredictionError(
        less_noise(squared_error, antennas), shrinkage, less_noise(along - explained, 1), across
    )
