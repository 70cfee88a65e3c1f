"""The UE agent: from what the receiver got in a slot to the report on it."""

import math
from collections.abc import Callable

import numpy as np

from airlink.arrays import ComplexArray
from airlink.messages import Genie, Observation, Report
from ue_agent.error_tracker import ErrorTracker, PredictionError
from ue_agent.link_statistics import LinkStatistics
from ue_agent.predictors import Predictor
from ue_agent.quantiser import quantise


class UeAgent:
    """Estimates, predicts and reports one user's channel.

    Args:
        new_predictor: Builds an untrained predictor, for the start of each drop.
        delay: How many slots ahead that predictor looks.
        pilot_power: The power that each antenna's pilot is sent with.
        feedback_bits: Per reported coefficient. None reports them unquantised.
        sends_estimates: Add each slot's estimate to its report, to be recorded.
    """

    def __init__(
        self,
        new_predictor: Callable[[], Predictor],
        delay: int,
        pilot_power: float,
        feedback_bits: int | None = None,
        sends_estimates: bool = False,
    ) -> None:
        self._sends_estimates = sends_estimates
        self._new_predictor = new_predictor
        self._delay = delay
        self._feedback_bits = feedback_bits
        self._pilot_power = pilot_power
        self._pilot_inverse = 1 / math.sqrt(pilot_power)
        self._begin_drop(0)

    def respond(self, observation: Observation) -> Report:
        if observation.drop != self._drop:
            self._begin_drop(observation.drop)
        # Least squares: the pilot of antenna m arrives as conj(h_m) sqrt(pilot power) plus noise.
        estimate = observation.pilots.conj() * self._pilot_inverse
        statistics = self._statistics
        statistics.update(estimate, observation.noise_power)
        estimate_noise = statistics.noise_variance / self._pilot_power
        genie = observation.genie
        prediction = genie.channel if genie else self._predictor.step(estimate)
        if self._feedback_bits is not None:
            prediction = quantise(prediction, self._feedback_bits)
        if genie:
            error, noise = _error_of_genie(genie, prediction), genie.noise_variance
        else:
            # The tracker sees what is sent, so the error that it measures includes the quantiser's.
            error, noise = self._errors.step(estimate, prediction, estimate_noise), statistics.noise_bound()
        power, power_variance = statistics.channel_power(estimate_noise)
        recorded = estimate if self._sends_estimates else None
        return Report(
            observation.slot,
            prediction,
            *error,
            noise,
            power,
            power_variance,
            observation.delivered,
            recorded,
        )

    def _begin_drop(self, drop: int) -> None:
        self._drop = drop
        self._predictor = self._new_predictor()
        self._errors = ErrorTracker(self._delay)
        self._statistics = LinkStatistics()


def _error_of_genie(genie: Genie, sent: ComplexArray) -> PredictionError:
    rounding = 0.0 if sent is genie.channel else float(np.mean(np.abs(sent - genie.channel) ** 2))
    along, across = (error + genie.trust * rounding for error in (genie.error_along, genie.error_across))
    return PredictionError(genie.error_variance + rounding, genie.trust, along, across)
