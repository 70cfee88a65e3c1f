"""The predictors for several horizons at waveform level, behind one phase tracker."""

from collections.abc import Callable

import numpy as np

from airlink.arrays import ComplexArray
from ue_agent.oscillator.corrected import CorrectedPredictor
from ue_agent.oscillator.forecast import Forecast
from ue_agent.oscillator.tracker import OscillatorTracker
from ue_agent.periodic.horizons import PilotPredictions
from ue_agent.periodic.pilot_series import SPAN, rotated_onto
from ue_agent.predictors import Predictor, is_missing
from ue_agent.predictors.deferral import Defer


class CorrectedHorizons:
    """The `Horizons` of a channel and its slope over the tones, which are the two layers.

    A `Forecast` predicts the slope, as in `VaryingCsi`.

    Args:
        new_predictor: Builds a predictor for so many pilots ahead.
        blends: See `CorrectedPredictor`.
    """

    def __init__(
        self,
        new_predictor: Callable[[int], Predictor],
        horizons: range,
        *,
        subbands: int,
        blends: bool,
        defer: Defer,
    ) -> None:
        self._tracker = tracker = OscillatorTracker(np.arange(subbands), defer=defer)
        self._predictors = [
            CorrectedPredictor(
                new_predictor(horizon),
                tracker,
                Forecast(tracker, horizon, defer=defer),
                horizon,
                blends=blends,
            )
            for horizon in horizons
        ]

    def step(self, layers: ComplexArray) -> PilotPredictions:
        """Remove the oscillator's phase from one pilot's estimate, (2, subbands, antennas), and predict."""
        tracker = self._tracker
        estimate = tracker.step(layers)
        predictions = np.array([self._predict(predictor, estimate) for predictor in self._predictors])
        refined = tracker.history(min(tracker.slots, SPAN)).reshape(-1, *layers.shape)
        return PilotPredictions(layers if is_missing(layers) else refined[-1], predictions, refined)

    def _predict(self, predictor: CorrectedPredictor, estimate: ComplexArray) -> ComplexArray:
        channel = predictor.follow(estimate)
        if predictor.forecasts is None:
            return np.array([channel, np.zeros_like(channel)])
        own, slope = predictor.forecasts[0]
        if self._tracker.has_phase_noise:
            # Interpolation needs one phase throughout, and only the forecast has that of the refined past.
            channel = rotated_onto(own[None], channel[None])[0]
        powers = np.maximum(np.vecdot(own, own).real, np.vecdot(channel, channel).real) + 1e-300
        return np.array([channel, slope * (np.vecdot(own, channel) / powers)[:, None]])
