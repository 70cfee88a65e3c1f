"""The base station of a config."""

from collections.abc import Iterator, Mapping

from airlink.arrays import FloatArray, from_db
from controller.base_station import BaseStation
from controller.classes import Classifier
from controller.policies import Mismatched, Policy, RoundRobin, TwoClass
from mimoloop.config.schema import Config
from mimoloop.wiring.queues import build_fairness

_PINS = {"auto": None, "predictable": True, "non-predictable": False}


def build_station(config: Config, gains: FloatArray, traffic: Mapping[int, Iterator[float]]) -> BaseStation:
    """The base station of one drop, in which the users have these path gains and this traffic."""
    users, scheduler = config.each_user, config.scheduler
    classifier = Classifier(
        [_PINS[user.pinned_class] for user in users],
        from_db(config.snr_db),
        min(config.antennas, len(users)),
        scheduler.predictable_below_db,
        scheduler.hysteresis_db,
    )
    shape = (config.subbands, len(users), config.antennas)
    return BaseStation(
        shape,
        config.feedback_delay,
        _build_policy(config),
        build_fairness(config, gains, traffic),
        classifier,
    )


def _build_policy(config: Config) -> Policy:
    scheduler = config.scheduler
    power, exhaustive = from_db(config.snr_db), scheduler.selection == "exhaustive"
    if scheduler.policy == "mismatched":
        return Mismatched(power, exhaustive)
    two_class = TwoClass(power, exhaustive, outage=scheduler.rates == "outage")
    return RoundRobin(two_class) if scheduler.policy == "round-robin" else two_class
