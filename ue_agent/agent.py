"""The UE agent: from what the receiver got in a slot to the report on it."""

import math
from collections.abc import Callable

from airlink.messages import Observation, Report
from ue_agent.error_tracker import ErrorTracker
from ue_agent.link_statistics import LinkStatistics
from ue_agent.predictors import Predictor


class UeAgent:
    """Estimates, predicts and reports one user's channel.

    Args:
        new_predictor: Builds an untrained predictor, for the start of each drop.
        delay: How many slots ahead that predictor looks.
        pilot_power: The power that each antenna's pilot is sent with.
    """

    def __init__(self, new_predictor: Callable[[], Predictor], delay: int, pilot_power: float) -> None:
        self._new_predictor = new_predictor
        self._delay = delay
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
        if genie := observation.genie:
            prediction, error_variance, noise = genie.channel, genie.error_variance, genie.noise_variance
        else:
            prediction = self._predictor.step(estimate)
            error_variance = self._errors.step(estimate, prediction, estimate_noise)
            noise = statistics.noise_bound()
        power, power_variance = statistics.channel_power(estimate_noise)
        return Report(
            observation.slot, prediction, error_variance, noise, power, power_variance, observation.delivered
        )

    def _begin_drop(self, drop: int) -> None:
        self._drop = drop
        self._predictor = self._new_predictor()
        self._errors = ErrorTracker(self._delay)
        self._statistics = LinkStatistics()
