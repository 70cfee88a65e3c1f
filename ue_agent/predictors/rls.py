"""Recursive least squares (RLS) linear prediction, in the square-root information form.

The textbook recursion updates the inverse covariance, which grows without bound in every direction that
the channel does not excite, and soon overflows on a static or noiseless one. Here the covariance's
triangular factor is updated by orthogonal reflections, which cannot amplify an error.
"""

import math

import numpy as np

from airlink.arrays import ComplexArray
from airlink.kernel import inner_kernel, inner_product, kernel, scaled, squared_magnitude
from ue_agent.predictors.history import grown_capacity

# Ridge terms, relative to the power of the estimates. The first tames the fit while there are fewer
# equations than taps, and is forgotten. The second is renewed, and pins the taps that nothing excites.
_OPENING_RIDGE = 1e-2
_STANDING_RIDGE = 1e-12


class Rls:
    """Predicts h[t + delay] = sum_i w_i h[t - i], with one filter of `order` taps for all coefficients.

    The taps minimise the sum over past slots n of forgetting^(t - n) |h[n] - sum_i w_i h[n - delay - i]|^2.

    Args:
        forgetting: The factor by which a past slot's weight falls in each slot.
    """

    def __init__(self, delay: int, order: int, forgetting: float) -> None:
        self._delay = delay
        self._forgetting = forgetting
        self._order = order
        self._slot = 0
        self._history = np.zeros((0, 0), complex)
        # The triangular factor, with the right-hand side as its last column. It is made when first needed.
        self._factor = np.zeros((0, 0), complex)

    def step(self, estimate: ComplexArray) -> ComplexArray:
        """Learn from an estimate, (subbands, antennas), and predict."""
        if not len(self._factor) and not self._has_equation_with(estimate):
            return np.zeros(estimate.shape, complex)
        flat, prediction = estimate.ravel(), np.empty(estimate.size, complex)
        _step(self._factor, self._history, self._slot, self._delay, self._forgetting, flat, prediction)
        self._slot += 1
        return prediction.reshape(estimate.shape)

    def _has_equation_with(self, estimate: ComplexArray) -> bool:
        """Gather the first estimates. Growing the ring then takes less time than any later slot does."""
        length, earlier = self._order + self._delay, self._history
        if self._slot == len(earlier):
            self._history = np.empty((grown_capacity(len(earlier), length), estimate.size), complex)
            self._history[: self._slot] = earlier.reshape(-1, estimate.size)
        if self._slot + 1 == length:
            self._factor = np.zeros((self._order, self._order + 1), complex)
            return True
        self._history[self._slot] = estimate.ravel()
        self._slot += 1
        return False


@kernel
def _step(
    factor: ComplexArray,
    history: ComplexArray,
    slot: int,
    delay: int,
    forgetting: float,
    estimate: ComplexArray,
    prediction: ComplexArray,
) -> None:
    """Put the estimate in the ring `history`, (order + delay, signals), learn from it, and predict."""
    length, signals = history.shape
    newest = slot % length
    for signal in range(signals):
        history[newest, signal], prediction[signal] = estimate[signal], 0
    _learn(factor, history, slot, delay, forgetting)
    # A negative index goes round the ring.
    for tap, weight in enumerate(_solve(factor)):
        for signal in range(signals):
            prediction[signal] += weight * history[newest - tap, signal]


@kernel
def _learn(factor: ComplexArray, history: ComplexArray, slot: int, delay: int, forgetting: float) -> None:
    length, signals = history.shape
    order, newest = len(factor), slot % length
    equations = np.zeros((order + 1, signals + 1), np.complex128)
    power = 0.0
    for column in range(order + 1):
        past = newest - delay - column if column < order else newest
        for signal in range(signals):
            equations[column, signal] = history[past, signal]
            power += squared_magnitude(history[past, signal])
    if power == 0:
        return
    power /= order + 1
    if factor[0, 0] == 0:
        for tap in range(order):
            factor[tap, tap] = math.sqrt(_OPENING_RIDGE * power / signals)
    # One tap's ridge term a slot keeps the update O(order^2).
    equations[slot % order, signals] = math.sqrt(_STANDING_RIDGE * power * order)
    _absorb(factor, equations, math.sqrt(forgetting))


@inner_kernel
def _absorb(factor: ComplexArray, equations: ComplexArray, decay: float) -> None:
    """Fade the factor, and fold in the equations, (columns, rows), by one Householder reflection a column."""
    order, columns = factor.shape
    for pivot in range(order):
        diagonal, leads = decay * factor[pivot, pivot].real, equations[pivot]
        norm = math.sqrt(diagonal * diagonal + inner_product(leads, leads).real)
        if norm == 0:
            continue
        factor[pivot, pivot] = norm
        inverse_norm, inverse_lead = 1 / norm, 1 / (norm + diagonal)
        for column in range(pivot + 1, columns):
            old, rest = scaled(decay, factor[pivot, column]), equations[column]
            new = factor[pivot, column] = scaled(
                inverse_norm, scaled(diagonal, old) + inner_product(leads, rest)
            )
            share = scaled(inverse_lead, old + new)
            for row in range(len(rest)):
                rest[row] -= leads[row] * share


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
