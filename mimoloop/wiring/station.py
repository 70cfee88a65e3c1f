"""The base station of a config."""

import numpy as np

from airlink.arrays import from_db
from controller.base_station import BaseStation
from controller.classes import Classifier
from controller.fairness import AveragedRates, Fairness, QueueTuning, VirtualQueues
from controller.policies import Mismatched, Policy, RoundRobin, TwoClass
from controller.queue_tuning import tune_max_min, tune_proportional_fair
from controller.utilities import MaxMin, ProportionalFair
from mimoloop.config.schema import Config
from mimoloop.wiring import SUBBANDS

_PINS = {"auto": None, "predictable": True, "non-predictable": False}


def build_station(config: Config) -> BaseStation:
    users, scheduler = config.each_user, config.scheduler
    classifier = Classifier(
        [_PINS[user.pinned_class] for user in users],
        from_db(config.snr_db),
        min(config.antennas, len(users)),
        scheduler.predictable_below_db,
        scheduler.hysteresis_db,
    )
    shape = (SUBBANDS, len(users), config.antennas)
    return BaseStation(
        shape, config.feedback_delay, _build_policy(config), _build_fairness(config), classifier
    )


def queue_tuning(config: Config) -> QueueTuning | None:
    """The constants of the virtual queues, or None if the policy has no such queues."""
    scheduler = config.scheduler
    proportional = scheduler.utility == "proportional-fair"
    if scheduler.policy == "round-robin" or (scheduler.policy == "mismatched" and proportional):
        return None
    snrs = np.array([from_db(config.snr_db + user.gain_db) for user in config.each_user])
    tune = tune_proportional_fair if proportional else tune_max_min
    # A transient in the first tenth of the scored slots hardly moves their mean.
    tuning = tune(snrs, config.antennas, scheduler.rates == "outage", config.warmup_slots + config.slots / 10)
    if scheduler.v is not None:
        tuning = tuning._replace(v=scheduler.v, emphasis=np.ones(len(snrs)))
    if scheduler.a_max is not None:
        tuning = tuning._replace(a_max=np.full(len(snrs), scheduler.a_max))
    return tuning


def _build_fairness(config: Config) -> Fairness:
    if tuning := queue_tuning(config):
        return VirtualQueues(
            MaxMin() if config.scheduler.utility == "max-min" else ProportionalFair(), tuning
        )
    return AveragedRates(len(config.each_user), config.scheduler.averaging_slots)


def _build_policy(config: Config) -> Policy:
    scheduler = config.scheduler
    power, exhaustive = from_db(config.snr_db), scheduler.selection == "exhaustive"
    if scheduler.policy == "mismatched":
        return Mismatched(power, exhaustive)
    two_class = TwoClass(power, exhaustive, outage=scheduler.rates == "outage")
    return RoundRobin(two_class) if scheduler.policy == "round-robin" else two_class
