"""Channel predictors."""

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
    """A slot whose pilots were lost has NaN for its estimate."""
    return cmath.isnan(estimate.item(0))
