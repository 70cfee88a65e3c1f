"""From a stream of soundings to the channel state information (CSI) that a UE reports."""

from typing import Protocol, TypeAlias

from airlink.arrays import ComplexArray
from airlink.messages import Sounding
from ue_agent.error_tracker import ErrorTracker, PredictionError
from ue_agent.predictors import Predictor
from ue_agent.quantiser import quantise

# The `channel` and `variation` of a `Report`, and their error.
PredictedCsi: TypeAlias = tuple[ComplexArray, ComplexArray | None, PredictionError]


class CsiPredictor(Protocol):
    """Turns a UE's soundings into the predicted channel that it reports, with that prediction's error."""

    def step(self, sounding: Sounding, estimate_noise: float) -> PredictedCsi:
        """Take the sounding of each slot in turn, lost ones too, and the long-run mean of their noise."""


class ConstantCsi:
    """The `CsiPredictor` at channel level, where the channel is constant within a subband and a slot."""

    def __init__(self, predictor: Predictor, delay: int, feedback_bits: int | None = None) -> None:
        self._predictor = predictor
        self._feedback_bits = feedback_bits
        self._errors = ErrorTracker(delay)

    def step(self, sounding: Sounding, estimate_noise: float) -> PredictedCsi:
        """Predict, quantise the prediction, and update the measure of its error."""
        prediction = quantise(self._predictor.step(sounding.channel), self._feedback_bits)
        # The tracker sees what is sent, so the error that it measures includes the quantiser's.
        return prediction, None, self._errors.step(sounding.channel, prediction, estimate_noise)
