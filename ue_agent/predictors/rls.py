"""Recursive least squares (RLS) linear prediction, in the square-root information form.

The textbook recursion updates the inverse covariance, which grows without bound in every direction that
the channel does not excite, and soon overflows on a static or noiseless one. Here the covariance's
triangular factor is updated by orthogonal reflections, which cannot amplify an error.
"""

import math

import numpy as np

from airlink.arrays import ComplexArray
from airlink.kernel import kernel, squared_magnitude

# Ridge terms, relative to the power of the estimates. The first tames the fit while there are fewer
# equations than taps, and is forgotten. The second is renewed, and pins the taps that nothing excites.
_OPENING_RIDGE = 1e-2
_STANDING_RIDGE = 1e-12


class Rls:
    """One filter of `order` taps for all antennas and subbands, trained to look `delay` slots ahead.

    Args:
        forgetting: The factor by which a past slot's weight falls in each slot.
    """

    def __init__(self, delay: int, order: int, forgetting: float) -> None:
        self._delay = delay
        self._forgetting = forgetting
        self._slot = 0
        self._history = np.zeros((0, 0), complex)
        # The triangular factor, with the right-hand side as its last column.
        self._factor = np.zeros((order, order + 1), complex)

    def step(self, estimate: ComplexArray) -> ComplexArray:
        if self._slot == 0:
            self._history = np.zeros((len(self._factor) + self._delay, estimate.size), complex)
        self._history[self._slot % len(self._history)] = estimate.ravel()
        prediction = _step(self._factor, self._history, self._slot, self._delay, self._forgetting)
        self._slot += 1
        return prediction.reshape(estimate.shape)


@kernel
def _step(
    factor: ComplexArray, history: ComplexArray, slot: int, delay: int, forgetting: float
) -> ComplexArray:
    """Learn from the newest row of the ring `history`, (order + delay, signals), and predict."""
    length, signals = history.shape
    prediction = np.zeros(signals, np.complex128)
    if slot + 1 < length:
        return prediction
    _learn(factor, history, slot, delay, forgetting)
    taps = _solve(factor)
    for tap in range(len(taps)):
        past = (slot - tap) % length
        for signal in range(signals):
            prediction[signal] += taps[tap] * history[past, signal]
    return prediction


@kernel
def _learn(factor: ComplexArray, history: ComplexArray, slot: int, delay: int, forgetting: float) -> None:
    length, signals = history.shape
    order = len(factor)
    equations = np.zeros((signals + 1, order + 1), np.complex128)
    power = 0.0
    for column in range(order + 1):
        past = (slot - delay - column) % length if column < order else slot % length
        for signal in range(signals):
            equations[signal, column] = history[past, signal]
            power += squared_magnitude(history[past, signal]) / (order + 1)
    if power == 0:
        return
    if factor[0, 0] == 0:
        for tap in range(order):
            factor[tap, tap] = math.sqrt(_OPENING_RIDGE * power / signals)
    # One tap's ridge term a slot keeps the update O(order^2).
    equations[signals, slot % order] = math.sqrt(_STANDING_RIDGE * power * order)
    _absorb(factor, equations, math.sqrt(forgetting))


@kernel
def _absorb(factor: ComplexArray, equations: ComplexArray, fade: float) -> None:
    """Fade the factor, and fold the equations into it with one Householder reflection a column."""
    order, columns = factor.shape
    rows, scratch = len(equations), np.empty(columns, np.complex128)
    for pivot in range(order):
        diagonal = fade * factor[pivot, pivot].real
        energy = 0.0
        for row in range(rows):
            energy += squared_magnitude(equations[row, pivot])
        norm = math.sqrt(diagonal * diagonal + energy)
        if norm == 0:
            continue
        factor[pivot, pivot] = norm
        inverse_norm, inverse_lead = 1 / norm, 1 / (norm + diagonal)
        # Loops along the rows, from zero, are the ones that the compiler vectorises.
        upper, new = factor[pivot, pivot + 1 :], scratch[pivot + 1 :]
        for column in range(len(new)):
            new[column] = diagonal * fade * upper[column]
        for row in range(rows):
            lead, rest = equations[row, pivot].conjugate(), equations[row, pivot + 1 :]
            for column in range(len(new)):
                new[column] += lead * rest[column]
        for column in range(len(new)):
            old, upper[column] = fade * upper[column], new[column] * inverse_norm
            new[column] = (old + upper[column]) * inverse_lead
        for row in range(rows):
            lead, rest = equations[row, pivot], equations[row, pivot + 1 :]
            for column in range(len(new)):
                rest[column] -= lead * new[column]


@kernel
def _solve(factor: ComplexArray) -> ComplexArray:
    order = len(factor)
    taps = np.zeros(order, np.complex128)
    for tap in range(order - 1, -1, -1):
        if factor[tap, tap].real > 0:
            rest = factor[tap, order]
            for later in range(tap + 1, order):
                rest -= factor[tap, later] * taps[later]
            taps[tap] = rest * (1 / factor[tap, tap].real)
    return taps
