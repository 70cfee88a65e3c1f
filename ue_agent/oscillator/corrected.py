"""Any predictor, behind an `OscillatorTracker`."""

import cmath
from collections import deque

import numpy as np

from airlink.arrays import ComplexArray
from airlink.kernel import inner_product, kernel
from ue_agent.oscillator.forecast import Forecast
from ue_agent.oscillator.tracker import OscillatorTracker
from ue_agent.predictors import Predictor, is_missing
from ue_agent.predictors.blend import Blend


class CorrectedPredictor:
    """Gives a predictor the estimates without the oscillator's phase, so that it predicts up to a phase.

    The predictor waits for the tracker's first fit, since it would remember uncorrected estimates for long.
    Until then, the prediction is the last estimate.

    Args:
        forecast: A filter on the tracker's history, whose first output is for the predictor's own slot.
        blends: Under phase noise, mix that output with the prediction, by their recent errors up to a phase.
        catches_up: After the wait, hand the predictor all the slots so far. One that reads a clock cannot.

    Attributes:
        forecasts: The forecast's outputs in this slot, (outputs, layers, subbands, antennas), if it has any.
    """

    def __init__(
        self,
        predictor: Predictor,
        tracker: OscillatorTracker,
        forecast: Forecast,
        delay: int,
        *,
        blends: bool,
        catches_up: bool = True,
    ) -> None:
        self.forecasts: ComplexArray | None = None
        self._predictor = predictor
        self._tracker = tracker
        self._forecast = forecast
        self._blend = Blend(2) if blends else None
        self._pending: deque[ComplexArray | None] = deque([None] * delay, maxlen=delay)
        self._must_catch_up = catches_up

    def step(self, estimate: ComplexArray) -> ComplexArray:
        """Take the estimate of one slot, (subbands, antennas), and predict up to a phase."""
        return self.step_layers(estimate[None])

    def step_layers(self, layers: ComplexArray) -> ComplexArray:
        """Take the estimate and what shares its rotation, (layers, subbands, antennas), and predict."""
        return self.follow(self._tracker.step(layers))

    def follow(self, estimate: ComplexArray) -> ComplexArray:
        """Predict from the estimate that the tracker has just returned. Several may follow one tracker."""
        tracker, shape = self._tracker, estimate.shape
        if not tracker.fits:
            return tracker.history(1)[0, 0].reshape(shape) if tracker.slots else np.zeros(shape, complex)
        if self._must_catch_up:
            self._catch_up(shape)
        # A predictor's own stand-in for a missing estimate would be off by the phase noise since it was made.
        is_bridged = tracker.has_phase_noise and tracker.missing(2).tolist() == [False, True]
        prediction = self._predictor.step(tracker.history(1)[0, 0].reshape(shape) if is_bridged else estimate)
        forecasts = self._forecast.step()
        self.forecasts = None if forecasts is None else forecasts.reshape(len(forecasts), -1, *shape)
        return self._blended(self._blend, estimate.ravel(), prediction) if self._blend else prediction

    def _catch_up(self, shape: tuple[int, ...]) -> None:
        held = self._tracker.slots
        estimates = self._tracker.history(held)[:-1, 0]
        estimates[self._tracker.missing(held)[:-1]] = np.nan
        for estimate in estimates:
            self._predictor.step(estimate.reshape(shape))
        self._must_catch_up = False

    def _blended(self, blend: Blend, estimate: ComplexArray, prediction: ComplexArray) -> ComplexArray:
        if (due := self._pending[0]) is not None and not is_missing(estimate):
            blend.score(due, _rotated_onto(due[0] + due[1], estimate))
        if self.forecasts is None or not self._tracker.has_phase_noise:
            self._pending.append(None)
            return prediction
        own = self.forecasts[0, 0].ravel()
        members = np.array([_rotated_onto(own, prediction.ravel()), own])
        self._pending.append(members)
        return blend.mix(members, prediction.shape) if blend.has_weights else prediction


@kernel
def _rotated_onto(reference: ComplexArray, vector: ComplexArray) -> ComplexArray:
    """`phase_aligned` for one vector, which is several times as quick."""
    return vector * cmath.rect(1.0, cmath.phase(inner_product(vector, reference)))
