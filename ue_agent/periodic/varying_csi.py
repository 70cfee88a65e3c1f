"""The CSI of a UE at waveform level, from pilots in every n-th slot."""

import functools
import math
import statistics
from collections import deque
from collections.abc import Callable

import numpy as np

from airlink.arrays import ComplexArray
from airlink.messages import Sounding
from airlink.modem.variation import (
    OFFSET_VARIANCE,
    Points,
    channel_at,
    data_points,
    errors_across,
    uplink_instant,
)
from ue_agent.csi import PredictedCsi
from ue_agent.error_tracker import WINDOW_SLOTS, PredictionError
from ue_agent.periodic.corrected_horizons import CorrectedHorizons
from ue_agent.periodic.slot_predictor import PilotPattern, SlotPredictor
from ue_agent.predictors import Predictor, is_missing
from ue_agent.predictors.deferral import Defer
from ue_agent.quantiser import quantise
from ue_agent.variation.error import OFFSETS
from ue_agent.variation.varying_csi import CsiSettings, with_slope


class PeriodicVaryingCsi:
    """`VaryingCsi` for periodic pilots.

    The interpolation that reaches a slot reaches any instant within it too. So the variation over the slot is
    the parabola through three of those, which are spread like the data symbols.

    Args:
        new_predictor: Builds a predictor for so many pilots ahead.
        holds: The prediction is the last estimate, whatever the instant.
        is_uplink: The soundings are of the uplink pilots, which come earlier than those of the downlink.
    """

    def __init__(
        self,
        new_predictor: Callable[[int], Predictor],
        settings: CsiSettings,
        holds: bool,
        is_uplink: bool,
        defer: Defer,
    ) -> None:
        frame, moves = settings.frame, not settings.holds_still
        self._settings = settings
        # These three have the mean square of the data symbols' instants.
        self._step = math.sqrt(1.5 * np.mean(data_points(frame).instants ** 2))
        instants = self._step * np.array([-1, 0, 1])
        self._basis = Points(OFFSETS, instants).basis()
        delay = settings.delay - (uplink_instant(frame) if is_uplink and moves else 0)
        new_horizons = functools.partial(
            CorrectedHorizons, new_predictor, subbands=frame.subbands, blends=settings.blends, defer=defer
        )
        pattern = PilotPattern(frame.pilot_period, delay, holds)
        self._slots = SlotPredictor(new_horizons, pattern, moves * instants, phase_free=True)
        # Both by the age of the pilots.
        self._sent = [deque[ComplexArray](maxlen=self._slots.lag + 1) for _ in range(pattern.period)]
        self._excesses = [deque[float](maxlen=WINDOW_SLOTS) for _ in range(pattern.period)]
        self._unmeasured = 0.0

    def step(self, sounding: Sounding, estimate_noise: float) -> PredictedCsi:
        """Predict the channel and its variation, quantise both, and update the measure of their error."""
        slots, sounding, antennas = self._slots, with_slope(sounding), sounding.channel.shape[1]
        sent, hindsight = map(
            self._terms, slots.step(np.array([sounding.channel, sounding.slope]), estimate_noise)
        )
        if not self._settings.reports_variation:
            sent[1:] = 0
        sent = quantise(sent.reshape(-1, antennas), self._settings.feedback_bits).reshape(sent.shape)
        if slots.series and not is_missing(sounding.channel):
            # What the straight lines leave out of the tones, and the error of the filtered slopes.
            slope_error = slots.series.gain * sounding.slope_noise_variance
            self._unmeasured = sounding.blur_beyond_slope + OFFSET_VARIANCE * slope_error
        variance, shrinkage, along, across = slots.error(sent[0], hindsight[0])
        excess = self._excess(sent, hindsight)
        return (
            sent[0],
            sent[1:].reshape(-1, antennas) if self._settings.reports_variation else None,
            PredictionError(variance + excess, shrinkage, along, across + excess),
        )

    def _terms(self, at_instants: ComplexArray) -> ComplexArray:
        """From (instants, layers, subbands, antennas) to the channel and its terms in x, t and t^2."""
        (before, _), (channel, slope), (after, _) = at_instants
        linear, square = (after - before) / 2, (after + before) / 2 - channel
        return np.array([channel, slope, linear / self._step, square / self._step**2])

    def _excess(self, sent: ComplexArray, hindsight: ComplexArray) -> float:
        """By how much the error across the channel is larger on the data's tones and symbols, at this age."""
        pending, excesses = self._sent[self._slots.age], self._excesses[self._slots.age]
        pending.append(sent)
        if not is_missing(hindsight):
            due = pending[0]
            at_points = errors_across(*(channel_at(self._basis, one[0], one[1:]) for one in (due, hindsight)))
            excesses.append(at_points.mean() - errors_across(due[0], hindsight[0]).mean() + self._unmeasured)
        return max(statistics.fmean(excesses), 0.0) if excesses else 0.0
