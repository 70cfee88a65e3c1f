"""From predictions for whole pilot periods to one for each slot's own instant, and its error."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from ue_agent.doppler_spectrum import DopplerSpectrum
from ue_agent.error_tracker import ErrorTracker, PredictionError
from ue_agent.periodic.horizons import Horizons
from ue_agent.periodic.pilot_series import MEMORY, SPAN, PilotSeries
from ue_agent.predictors import is_missing

# An instant is interpolated in hindsight once so many pilots have followed it.
_HINDSIGHT_PILOTS = 6
_FIT_INTERVAL_PILOTS = 64
_PAST = np.arange(1 - SPAN, 1)


class PilotPattern(NamedTuple):
    """What must be predicted from which pilots.

    Attributes:
        period: The slots from one pilot to the next.
        delay: The slots from a report to the instant that it is for.
        holds: The prediction is the last estimate, whatever the instant.
    """

    period: int
    delay: float
    holds: bool = False


class SlotPredictor:
    """Predicts slot t + delay in every slot t, from pilots that come once a period.

    A slot that is k after a pilot needs the horizon (k + delay) / period, in pilots. Predictors run for the
    two or three whole horizons around those, and a Wiener interpolator takes the `PilotSeries` to the
    fraction. So a whole horizon gets its predictor's own output.

    No pilot measures the channel h between two pilots. But a few pilots later it can be interpolated as T,
    whose error is then about that of the series, and uncorrelated with all that the UE knows. So a
    prediction p has the error E|p - T|^2 + E|T - h|^2, which is tracked for each k apart.

    The pilots themselves tell where a period begins, so skipped slots or a late start do no harm.

    Args:
        new_horizons: Builds the predictors for some horizons.
        instants: (instants,). Those to predict, in slots after slot t + delay.
        phase_free: An oscillator is in the estimates, so that predictions are right only up to a phase.

    Attributes:
        age: k, the slots since the last pilot was due.
        lag: The periods from a prediction to the interpolation in hindsight that goes with it.
        series: None until the first pilot is heard.
    """

    def __init__(
        self,
        new_horizons: Callable[[range], Horizons],
        pattern: PilotPattern,
        instants: FloatArray,
        phase_free: bool,
    ) -> None:
        self._pattern, self._phase_free = pattern, phase_free
        fractions = (np.arange(pattern.period) + pattern.delay) / pattern.period
        nearest, furthest = max(math.floor(fractions[0]), 1), math.ceil(fractions[-1])
        self._horizons = range(1, 2) if pattern.holds else range(nearest, furthest + 1)
        self._predictors = new_horizons(self._horizons)
        self._instants = np.add.outer(fractions, instants / pattern.period)
        self.age, self.lag = 0, furthest + _HINDSIGHT_PILOTS
        self.series: PilotSeries | None = None
        self._pilots = 0
        self._errors = [ErrorTracker(self.lag, phase_free) for _ in fractions]
        # (period, instants, SPAN). Until there is a spectrum, and for `holds`, the last value is taken.
        self._ahead = self._past = np.zeros((*self._instants.shape, SPAN), complex) + (_PAST == 0)

    def step(self, layers: ComplexArray, noise: float) -> tuple[ComplexArray, ComplexArray]:
        """Take one slot's estimate, (layers, subbands, antennas), which is NaN without a pilot.

        Returns:
            The prediction, and in hindsight the channel that was predicted `lag` periods ago. Both are
            (instants, layers, subbands, antennas). The second is NaN while there was no such prediction.
        """
        self.age = (self.age + 1) % self._pattern.period if is_missing(layers) else 0
        if self.series is None and not is_missing(layers):
            self.series = PilotSeries(layers, self._horizons[0], self._phase_free)
        shape = (self._instants.shape[1], *layers.shape)
        if (series := self.series) is None:
            return np.zeros(shape, complex), np.full(shape, np.nan, complex)
        if not self.age:
            self._take_pilot(series, layers, noise)
        predicted = (self._ahead[self.age] @ series.ahead.reshape(SPAN, -1)).reshape(shape)
        if self._pilots <= self.lag:
            return predicted, np.full(shape, np.nan, complex)
        return predicted, (self._past[self.age] @ series.past.reshape(SPAN, -1)).reshape(shape)

    def error(self, sent: ComplexArray, hindsight: ComplexArray) -> PredictionError:
        """Take the channel that this slot reports, and that in hindsight, and give this age's error so far.

        Both are (subbands, antennas).
        """
        if (series := self.series) is None:
            return PredictionError(0.0, 0.0, 0.0, 0.0)
        variance, shrinkage, along, across = self._errors[self.age].step(hindsight, sent, 0.0)
        # Until an error is measured, it is taken to be the whole channel.
        rest = float(np.mean(np.abs(series.past[-1, 0]) ** 2)) if is_missing(hindsight) else series.past_error
        return PredictionError(variance + rest, shrinkage, along + rest, across + rest)

    def _take_pilot(self, series: PilotSeries, layers: ComplexArray, noise: float) -> None:
        estimate, predictions, refined = self._predictors.step(layers)
        series.step(estimate, predictions, noise, refined)
        self._pilots += 1
        is_due = self._pilots.bit_count() == 1 or self._pilots % _FIT_INTERVAL_PILOTS == 0
        if is_due and (memory := np.array(series.memory)).any():
            spectrum = DopplerSpectrum(memory, MEMORY, self._phase_free)
            self._past = _weights(spectrum, self._instants - self.lag)
            if not self._pattern.holds:
                self._ahead = _weights(spectrum, self._instants - self._horizons[-1])


def _weights(spectrum: DopplerSpectrum, instants: FloatArray) -> ComplexArray:
    """The weights, (..., SPAN), for instants that are counted in pilots from a series' last value."""
    weights = spectrum.weights(_PAST, instants.ravel()).reshape(*instants.shape, SPAN)
    # A prediction of zero must stay exactly zero, or its shrinkage would scale the rounding errors up.
    weights[(instants % 1 == 0)[..., None] & (instants[..., None] != _PAST)] = 0
    return weights
