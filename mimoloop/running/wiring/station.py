"""The base station of a config."""

from collections.abc import Callable, Iterator, Mapping
from types import MappingProxyType
from typing import assert_never

from airlink.arrays import FloatArray, from_db
from airlink.modem.variation import beam_nodes
from controller.base_station import BaseStation
from controller.beam_tracking import BeamTracking
from controller.classes import Classifier
from controller.expected_rate.outer_loop import GoodputRatios, OuterLoop
from controller.expected_rate.policy import ExpectedRate
from controller.expected_rate.user_rate import rate_rule
from controller.mac.datagram_queue import DatagramQueue
from controller.mac.link_adaptation import MODEM_GAP, TOP_RATE
from controller.policies import Mismatched, Policy, Probing, RoundRobin, TwoClass, UnlessOverdue
from mimoloop.config.plugins import Plugin
from mimoloop.config.schema import Config
from mimoloop.data.plugins.policy import PluggedPolicy
from mimoloop.running.wiring.queues import build_fairness

_PINS = {"auto": None, "predictable": True, "non-predictable": False}


def build_station(
    config: Config,
    gains: FloatArray,
    traffic: Mapping[int, Iterator[float]],
    is_overdue: Callable[[], bool] | None = None,
    packet_queues: Mapping[int, DatagramQueue] = MappingProxyType({}),
) -> BaseStation:
    """The base station of one drop, in which the users have these path gains and this traffic.

    In a stream, `is_overdue` tells whether the frame that is to be planned has missed its time.
    """
    users, scheduler = config.each_user, config.scheduler
    classifier = Classifier(
        [_PINS[user.pinned_class] for user in users],
        from_db(config.snr_db),
        min(config.antennas, len(users)),
        scheduler.predictable_below_db,
        scheduler.hysteresis_db,
    )
    policy, every = _build_policy(config), scheduler.space_time_every
    if is_overdue:
        policy = UnlessOverdue(policy, is_overdue)
    if every is not None:
        policy = Probing(policy, every)
    if config.air == "waveform":
        policy = BeamTracking(policy, beam_nodes(config.frame), from_db(config.snr_db))
    shape = (config.subbands, len(users), config.antennas)
    return BaseStation(
        shape=shape,
        feedback_delay=config.delay_slots,
        policy=policy,
        fairness=build_fairness(config, gains, traffic, packet_queues),
        classifier=classifier,
        report_lag=config.report_lag,
    )


def _build_policy(config: Config) -> Policy:
    scheduler = config.scheduler
    power, exhaustive = from_db(config.snr_db), scheduler.selection == "exhaustive"
    code_rate = config.frame.space_time_rate if config.air == "waveform" else 1.0
    match scheduler.policy:
        case Plugin():
            return PluggedPolicy(scheduler.policy, scheduler.policy_options, power)
        case "mismatched":
            return Mismatched(power, exhaustive)
        case "two-class":
            return TwoClass(power, exhaustive, config.has_outages, code_rate)
        case "round-robin":
            return RoundRobin(TwoClass(power, exhaustive, config.has_outages, code_rate))
        case "expected-rate":
            users, delay, target = len(config.each_user), config.delay_slots, scheduler.target_outage
            if config.air == "channel":
                rule = rate_rule(config.has_outages, target)
                return ExpectedRate(power, exhaustive, rule, OuterLoop(users, delay, target is not None))
            rule = rate_rule(True, target, MODEM_GAP, TOP_RATE)
            return ExpectedRate(power, exhaustive, rule, GoodputRatios(users, delay), code_rate)
        case _:
            assert_never(scheduler.policy)
