"""A blend of predictors that are still learning when it starts."""

from collections import deque

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from ue_agent.predictors.blend import BLOCK_SLOTS, WINDOW_SLOTS, Blend, add_error_products

# At this age, errors are remembered for as long on average as in the window.
_YOUNG_SLOTS = 2 * WINDOW_SLOTS
_MEMORY_SHARE, _LEAST_SAMPLES = 0.25, 32
# A young blend's weights are renewed in every slot, and one slot later for every so many slots of its age.
_RENEWAL_SLOTS = 24


class DelayedBlend(Blend):
    """A `Blend` that keeps the members' predictions until they fall due, `delay` slots later.

    At first the members improve from slot to slot. So for 256 slots the weights are renewed more often, and
    from errors that are forgotten within a quarter of the blend's age.

    Attributes:
        newest: Where this slot's predictions go: their array, (members, signals), and then each of its rows.
        is_renewed: Whether the weights changed in this slot.
        block_errors: If a block has just ended, each member's squared error in it. A long gap raises the
            errors without making the past misleading, so a block that holds one gives none.
    """

    def __init__(self, members: int, delay: int) -> None:
        super().__init__(members)
        self.newest: tuple[ComplexArray, ...] = ()
        self.is_renewed = False
        self.block_errors: list[float] | None = None
        self._pending: deque[tuple[ComplexArray, ...]] = deque(maxlen=delay)
        self._missing = 0
        self._in_use, self._young = np.zeros((2, members + 1, members + 1))
        self._samples = 0.0

    def step(self, estimate: ComplexArray, substituted: bool) -> None:
        """Score the predictions that are due, unless the estimate is a stand-in, and move `newest` on."""
        self.is_renewed, self.block_errors = False, None
        if len(self._pending) != self._pending.maxlen:
            members = np.zeros((len(self.weights), len(estimate)), complex)
            self.newest = (members, *members)
        else:
            self.newest = self._pending[0]
            if substituted:
                self._missing += 1
            else:
                if (errors := self.score(self.newest[0], estimate)) is not None:
                    self.block_errors, self._missing = errors if self._missing < BLOCK_SLOTS else None, 0
                if self.slots < _YOUNG_SLOTS:
                    self._score_while_young(self.newest[0], estimate)
        self._pending.append(self.newest)

    def is_better_than(self, member: int, margin: float) -> bool:
        """Whether the blend saves more than this share of a member's error, beyond what chance would."""
        error = self._in_use.dot(self._with_zero).dot(self._with_zero)
        # Each fitted weight saves about one sample's error.
        least_share = margin + len(self.weights) / self._samples
        return bool(error < (1 - least_share) * self._in_use[member, member])

    def _score_while_young(self, predictions: ComplexArray, estimate: ComplexArray) -> None:
        kept = 1 - 1 / max(_MEMORY_SHARE * self.slots, _LEAST_SAMPLES / len(estimate), 1)
        self._young *= kept
        self._samples = kept * self._samples + len(estimate)
        add_error_products(self._young, predictions, estimate)
        if self.is_renewed or self.slots % (1 + self.slots // _RENEWAL_SLOTS) == 0:
            self._renew(self._young)

    def _renew(self, products: FloatArray) -> None:
        self._in_use, self.is_renewed = products, True
        super()._renew(products)
