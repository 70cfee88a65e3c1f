"""The CSI of a UE at waveform level."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from airlink.arrays import ComplexArray
from airlink.kernel import inner_product, kernel
from airlink.messages import VARIATION_TERMS, Sounding
from airlink.modem.frame import Frame
from airlink.modem.variation import data_points, uplink_instant
from ue_agent.csi import PredictedCsi
from ue_agent.error_tracker import ErrorTracker, PredictionError
from ue_agent.oscillator.corrected import CorrectedPredictor
from ue_agent.oscillator.forecast import Forecast
from ue_agent.oscillator.tracker import OscillatorTracker
from ue_agent.predictors import Predictor
from ue_agent.predictors.deferral import Defer, at_once
from ue_agent.quantiser import quantise
from ue_agent.variation.error import VariationError
from ue_agent.variation.interpolator import REACH_SLOTS, SlotInterpolator


class CsiSettings(NamedTuple):
    """How a UE at waveform level predicts and reports.

    Attributes:
        is_paced: The slots follow each other without a pause, so their soundings show the motion within one.
        holds_still: The simulated channel has one value a slot, so there is no such motion.
        reports_variation: Otherwise the channel is reported as constant, and its variation as an error.
        blends: See `CorrectedPredictor`.
    """

    frame: Frame
    delay: int
    feedback_bits: int | None = None
    is_paced: bool = True
    holds_still: bool = False
    reports_variation: bool = True
    blends: bool = False


class VaryingCsi:
    """Predicts each subband's channel with any predictor, and its variation with a `Forecast`.

    The forecast's targets are the coefficients of the least-squares parabola through the data symbols, which
    are linear in the soundings around them. The slope over the tones has the Doppler spectrum of the channel,
    so the channel's own filter predicts it. The forecast is then scaled to the predictor's phase, and shrinks
    where the two disagree.

    Args:
        is_uplink: The soundings are of the uplink pilots, which come earlier than those of the downlink.
    """

    def __init__(
        self, predictor: Predictor, settings: CsiSettings, is_uplink: bool = False, defer: Defer = at_once
    ) -> None:
        frame, delay, is_paced = settings.frame, settings.delay, settings.is_paced
        self._settings = settings
        instants = data_points(frame).instants
        after_sounding = instants - (uplink_instant(frame) if is_uplink else 0)
        shows_motion = is_paced and not settings.holds_still
        self._interpolator = SlotInterpolator(after_sounding if shows_motion else np.zeros(len(instants)))
        self._to_parabola = np.linalg.pinv(np.vander(instants, min(3, len(instants)), True))
        tracker = OscillatorTracker(np.arange(frame.subbands), is_paced, defer)
        forecast = Forecast(tracker, delay, self._targets, defer)
        self._predictor = CorrectedPredictor(
            predictor, tracker, forecast, delay, blends=settings.blends, catches_up=is_paced
        )
        self._errors = ErrorTracker(delay, phase_free=True)
        self._variation_error = VariationError(tracker, self._interpolator, instants, delay)

    def step(self, sounding: Sounding, estimate_noise: float) -> PredictedCsi:
        """Predict the channel and its variation, quantise both, and update the measure of their error."""
        sounding = with_slope(sounding)
        prediction = self._predictor.step_layers(np.array([sounding.channel, sounding.slope]))
        sent = np.zeros((2 + VARIATION_TERMS, *prediction.shape), complex)
        sent[:2] = prediction
        if self._settings.reports_variation and self._predictor.forecasts is not None:
            _add_variation(sent[1:], self._predictor.forecasts)
        if (bits := self._settings.feedback_bits) is not None:
            rounded = quantise(sent[1:].reshape(-1, sent.shape[2]), bits).reshape(sent[1:].shape)
            sent[0] += rounded[0] - sent[1]
            sent[1:] = rounded
        variance, shrinkage, along, across = self._errors.step(sounding.channel, sent[0], estimate_noise)
        self._variation_error.step(sounding, sent)
        excess = self._variation_error.excess
        return (
            sent[1],
            sent[2:].reshape(-1, sent.shape[2]) if self._settings.reports_variation else None,
            PredictionError(variance + excess, shrinkage, along, across + excess),
        )

    def _targets(self, series: ComplexArray) -> ComplexArray:
        """The weights of the soundings that give the one in the middle, and the parabola's coefficients."""
        self._interpolator.fit(series)
        targets = np.zeros((4, 2 * REACH_SLOTS + 1), complex)
        targets[0, REACH_SLOTS] = 1
        targets[1 : 1 + len(self._to_parabola)] = self._to_parabola @ self._interpolator.weights
        return targets


def with_slope(sounding: Sounding) -> Sounding:
    """Give a sounding that has no slope one of zero, which leaves all of its blur unexplained."""
    if sounding.slope is not None:
        return sounding
    return replace(sounding, slope=0 * sounding.channel, blur_beyond_slope=sounding.blur)


@kernel
def _add_variation(terms: ComplexArray, forecasts: ComplexArray) -> None:
    """Complete (channel, slope, t, t^2), of which the first holds the prediction for the pilots."""
    for subband in range(terms.shape[1]):
        own, prediction = forecasts[0, 0, subband], terms[0, subband]
        power = max(inner_product(own, own).real, inner_product(prediction, prediction).real)
        scale = inner_product(own, prediction) * (1 / (power + 1e-300))
        for antenna in range(len(own)):
            prediction[antenna] += scale * (forecasts[1, 0, subband, antenna] - own[antenna])
            terms[1, subband, antenna] = scale * forecasts[1, 1, subband, antenna]
            for term in (2, 3):
                terms[term, subband, antenna] = scale * forecasts[term, 0, subband, antenna]
