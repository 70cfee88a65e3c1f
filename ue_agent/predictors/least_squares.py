"""A short linear predictor whose work grows only with the order times the signals."""

import math

import numpy as np

from airlink.arrays import ComplexArray
from airlink.kernel import add_multiple, inner_kernel, long_inner_product, scaled, vector_kernel

# Ridge terms, relative to the power of the estimates. The first tames the fit while there are fewer
# equations than taps, and is forgotten. The second pins the taps that nothing excites.
_OPENING_RIDGE = 1e-2
_STANDING_RIDGE = 1e-12
# Solving takes order^3 / 6 steps, so once the taps have settled it is done only every order^2 / 64 slots.
_SETTLED_SLOTS_A_TAP, _STEPS_A_SLOT = 4, 64


class LeastSquaresFilter:
    """The filter of `Rls`, found from its normal equations G w = c.

    G[i, i + lag] is the weighted sum of conj(h[n - delay - i]) h[n - delay - i - lag] over the slots n and
    the signals. That is G[0, lag] as it was i slots ago, so a slot updates only the first row. `Rls` takes
    order^2 steps for each signal.
    """

    def __init__(self, delay: int, order: int, forgetting: float) -> None:
        self._span = order + delay
        self._forgetting = forgetting
        self._state = np.zeros((3, order + 1, order + 1), complex)
        # No shared `History`: G would be no covariance if a stand-in changed between two of its entries.
        self._rows = np.zeros((0, 0), complex)
        self._slots = self._ready = 0

    def step_into(self, estimate: ComplexArray, prediction: ComplexArray) -> bool:
        """Learn from an estimate and write the prediction, both (signals,). Return False if too soon."""
        if not self._slots:
            self._rows = np.zeros((self._span, len(estimate)), complex)
            # It takes more equations than taps, and the signals may be nearly alike.
            self._ready = self._span + int((len(self._state[0]) - 1) * max(0.5, 1.5 / len(estimate)))
        self._slots += 1
        _step(self._state, self._rows, self._slots, self._forgetting, estimate, prediction)
        return self._slots >= self._ready


@vector_kernel
def _step(
    state: ComplexArray,
    rows: ComplexArray,
    slots: int,
    forgetting: float,
    estimate: ComplexArray,
    prediction: ComplexArray,
) -> None:
    """Put the estimate in the ring `rows`, (order + delay, signals), learn from it, and predict.

    Args:
        state: Three matrices. The first is a ring of G's first rows, with c below it. The second is what
            those rows held before there was a whole equation, less the opening ridge. The third holds G's
            factor, with the taps beside it.
    """
    sums, opening, factor = state[0], state[1], state[2]
    order, span = len(sums) - 1, len(rows)
    # A negative index goes round the ring.
    newest, lagged, age = slots % span, (slots + order) % span, slots - span
    for signal in range(len(estimate)):
        rows[newest, signal], prediction[signal] = estimate[signal], 0
    if age == 0:
        for tap in range(order):
            for lag in range(order - tap):
                opening[tap, tap + lag] = sums[(slots - 1 - tap) % order, lag]
    now, before = sums[slots % order], sums[(slots - 1) % order]
    for lag in range(order):
        now[lag] = scaled(forgetting, before[lag]) + long_inner_product(rows[lagged], rows[lagged - lag])
    if age < 0:
        return
    for tap in range(order):
        product = long_inner_product(rows[lagged - tap], rows[newest])
        sums[order, tap] = scaled(forgetting, sums[order, tap]) + product
    if age == 0:
        ridge = _OPENING_RIDGE * now[0].real / order / len(prediction)
        for tap in range(order):
            opening[tap, tap] -= ridge
    if age < _SETTLED_SLOTS_A_TAP * order or age % (1 + order * order // _STEPS_A_SLOT) == 0:
        faded = forgetting ** (age + 1.0)
        for tap in range(order):
            first_row = sums[(slots - tap) % order]
            for lag in range(order - tap):
                factor[tap, tap + lag] = first_row[lag] - scaled(faded, opening[tap, tap + lag])
            factor[tap, order] = sums[order, tap]
        _solve(factor[:order])
    for tap in range(order):
        add_multiple(prediction, factor[tap, order], rows[newest - tap])


@inner_kernel
def _solve(equations: ComplexArray) -> None:
    """Factor the upper triangle of G as U^H D U, and replace c, in the last column, with the taps."""
    order, ridge = len(equations), 0.0
    for tap in range(order):
        ridge += _STANDING_RIDGE * equations[tap, tap].real / order
    for pivot in range(order):
        level = equations[pivot, pivot].real + ridge
        inverse = 1 / level if level > ridge / 2 and math.isfinite(1 / level) else 0.0
        equations[pivot, pivot] = inverse
        for row in range(pivot + 1, order):
            share = scaled(inverse, equations[pivot, row].conjugate())
            add_multiple(equations[row, row:], -share, equations[pivot, row:])
    for tap in range(order - 1, -1, -1):
        rest = equations[tap, order]
        for later in range(tap + 1, order):
            rest -= equations[tap, later] * equations[later, order]
        equations[tap, order] = scaled(equations[tap, tap].real, rest)
