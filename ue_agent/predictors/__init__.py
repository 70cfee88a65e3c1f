"""What every channel predictor does, and the simplest one."""

import cmath
from typing import Protocol

from airlink.arrays import ComplexArray


class Predictor(Protocol):
    """Follows one user's channel. It is built for one delay, and is told nothing but the estimates."""

    def step(self, estimate: ComplexArray) -> ComplexArray:
        """Take the estimate of slot t and predict slot t + delay; both are (subbands, antennas).

        Returns zeros while it knows too little. Changes neither the estimate nor an earlier prediction.
        """


def is_missing(estimate: ComplexArray) -> bool:
    """Tell whether an estimate stands for lost pilots, in which case it is NaN."""
    return cmath.isnan(estimate.item(0))


class Hold:
    """The baseline, h[t + delay] = h[t]: the channel stays as it was last measured."""

    def step(self, estimate: ComplexArray) -> ComplexArray:
        """Return the estimate itself."""
        return estimate
