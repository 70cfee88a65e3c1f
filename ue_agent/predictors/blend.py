"""The mixture of several predictions that would have done best over the last slots."""

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.kernel import inner_kernel, kernel

BLOCK_SLOTS = 16
# A window, not an exponential average, so that a member that has just learned is soon trusted.
_BLOCKS = 8
WINDOW_SLOTS = _BLOCKS * BLOCK_SLOTS


class Blend:
    """Mixes several predictions p_i as sum_i w_i p_i, with the w that had the least recent squared error.

    The weights are not negative, and sum to at most one. What is left over goes to predicting zero.

    Attributes:
        weights: (members,). They are complex only so that mixing need not convert them.
        slots: How many slots have been scored.
    """

    def __init__(self, members: int) -> None:
        self.weights = np.zeros(members, complex)
        self._with_zero = np.zeros(members + 1)
        # For each block, the inner products of the members' errors.
        self._products = np.zeros((_BLOCKS, members + 1, members + 1))
        self._newest = self._products[0]
        self.slots = 0

    @property
    def has_weights(self) -> bool:
        """Whether a first block of slots has been scored."""
        return self.slots >= BLOCK_SLOTS

    def mix(self, predictions: ComplexArray, shape: tuple[int, ...] | None = None) -> ComplexArray:
        """Weight and sum the predictions, (members, signals), into (signals,) or an array of this shape."""
        mixed: ComplexArray = self.weights.dot(predictions)
        return mixed if shape is None else mixed.reshape(shape)

    def score(self, predictions: ComplexArray, estimate: ComplexArray) -> list[float] | None:
        """Compare (members, signals) with the estimate, and at a block's end return each squared error."""
        add_error_products(self._newest, predictions, estimate)
        self.slots += 1
        if self.slots % BLOCK_SLOTS:
            return None
        self._renew(self._products.sum(axis=0))
        errors: list[float] = self._newest.diagonal()[:-1].tolist()
        self._newest = self._products[self.slots // BLOCK_SLOTS % _BLOCKS]
        self._newest[:] = 0
        return errors

    def _renew(self, products: FloatArray) -> None:
        minimise_on_simplex(products, self._with_zero)
        self.weights[:] = self._with_zero[:-1]


@inner_kernel
def add_error_products(products: FloatArray, predictions: ComplexArray, estimate: ComplexArray) -> None:
    """Add the inner products of the errors of (members, signals), and of zero as a last member."""
    members = len(predictions)
    for signal in range(len(estimate)):
        for row in range(members + 1):
            error = (predictions[row, signal] if row < members else 0) - estimate[signal]
            for column in range(row + 1):
                other = (predictions[column, signal] if column < members else 0) - estimate[signal]
                products[row, column] += error.real * other.real + error.imag * other.imag
    for row in range(members + 1):
        for column in range(row):
            products[column, row] = products[row, column]


@kernel
def minimise_on_simplex(products: FloatArray, weights: FloatArray) -> None:
    """Minimise w' products w on the simplex, by moving weight between pairs, from the best single member."""
    size, best = len(weights), 0
    for member in range(size):
        weights[member] = 0
        if products[member, member] <= products[best, best]:
            best = member
    weights[best] = 1
    for _ in range(10):
        for source in range(size):
            for target in range(source):
                curvature = products[source, source] + products[target, target] - 2 * products[source, target]
                if curvature > 0:
                    slope = 0.0
                    for member in range(size):
                        slope += (products[source, member] - products[target, member]) * weights[member]
                    moved = min(max(slope / curvature, -weights[target]), weights[source])
                    weights[source] -= moved
                    weights[target] += moved
