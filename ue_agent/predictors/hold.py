"""The baseline predictor."""

from airlink.arrays import ComplexArray


class Hold:
    """Predicts that the channel stays as it was last measured."""

    def step(self, estimate: ComplexArray) -> ComplexArray:
        return estimate
