"""The utility and the queues of a config."""

from collections.abc import Iterator, Mapping

import numpy as np

from airlink.arrays import FloatArray, from_db
from controller.fairness import AveragedRates, Fairness, Queues, QueueTuning
from controller.mac.datagram_queue import DatagramQueue
from controller.packet_weights import PacketWeights
from controller.queue_tuning import tune
from controller.utilities import Utility
from controller.utilities.alpha_fair import AlphaFair
from controller.utilities.closed_forms import MaxMin, ProportionalFair, SumRate
from mimoloop.config.plugins import Plugin
from mimoloop.config.schema import Config
from mimoloop.data.metrics.theorem import VirtualQueues
from mimoloop.data.plugins.utility import plugged_utility

# Below this, alpha-fairness is the sum rate to within the noise of any run.
_LEAST_ALPHA = 1e-3


def build_fairness(
    config: Config,
    gains: FloatArray,
    traffic: Mapping[int, Iterator[float]],
    packet_queues: Mapping[int, DatagramQueue],
) -> Fairness:
    """Build the source of a drop's weights, for users of these path gains, (users,), and this traffic."""
    if not _keeps_queues(config):
        return AveragedRates(
            np.array([user.weight for user in config.each_user]), config.scheduler.averaging_slots
        )
    # One V stands for all drops, whatever their path loss.
    v = _tuning(config, _configured_gains(config)).v
    utility, tuning = build_utility(config), _tuning(config, gains).with_v(v)
    if packet_queues:
        return PacketWeights(utility, tuning, traffic, packet_queues, config.frame.data_uses)
    return Queues(utility, tuning, traffic)


def virtual_queues(config: Config) -> VirtualQueues | None:
    """Describe a config's virtual queues for its summary, or return None if it has none."""
    if not _keeps_queues(config) or all(user.has_traffic for user in config.users):
        return None
    return VirtualQueues(build_utility(config), _tuning(config, _configured_gains(config)))


def build_utility(config: Config) -> Utility:
    """The utility of the users that have an infinite backlog."""
    weights = np.array([user.weight for user in config.each_user if not user.has_traffic])
    utility, alpha = config.scheduler.utility, config.scheduler.alpha
    if isinstance(utility, Plugin):
        return plugged_utility(utility, config.scheduler.utility_options, len(weights))
    if utility == "max-min":
        return MaxMin(weights)
    if utility == "sum-rate" or (utility == "alpha-fair" and alpha < _LEAST_ALPHA):
        return SumRate(weights)
    return (
        ProportionalFair(weights)
        if utility == "proportional-fair" or alpha == 1
        else AlphaFair(weights, alpha)
    )


def _keeps_queues(config: Config) -> bool:
    scheduler = config.scheduler
    if any(user.has_traffic for user in config.users):
        return True
    if scheduler.policy == "round-robin":
        return False
    if scheduler.utility != "proportional-fair":
        return True
    if scheduler.policy == "expected-rate":
        # Averaged rates remember for far longer than a queue that must settle, and so wait out slow fades.
        return scheduler.v is not None or scheduler.a_max is not None
    return scheduler.policy != "mismatched"


def _configured_gains(config: Config) -> FloatArray:
    return np.array([from_db(user.gain_db) for user in config.each_user])


def _tuning(config: Config, gains: FloatArray) -> QueueTuning:
    scheduler = config.scheduler
    snrs = from_db(config.snr_db) * gains[[not user.has_traffic for user in config.each_user]]
    # A transient in the first tenth of the scored slots hardly moves their mean.
    settling_slots = config.warmup_slots + config.slots / 10
    tuning = tune(build_utility(config), snrs, config.antennas, config.has_outages, settling_slots)
    if scheduler.v is not None:
        tuning = QueueTuning(scheduler.v, tuning.a_max, np.ones(len(snrs)))
    if scheduler.a_max is not None:
        tuning = tuning._replace(a_max=np.full(len(snrs), scheduler.a_max))
    return tuning
