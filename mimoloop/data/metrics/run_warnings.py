"""The warnings of a run: reasons not to take its averages at face value."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from airlink.arrays import BoolArray, FloatArray, from_db
from mimoloop.config.predictors import EspritPredictor, PlainPredictor, RlsPredictor, SubspacePredictor
from mimoloop.config.schema import Config
from mimoloop.config.spelling import counted, listed
from mimoloop.config.users import UserGroup
from mimoloop.data.metrics.timeline import Timeline
from ue_agent.error_tracker import WINDOW_SLOTS

# A settled queue admits what it serves. This is the imbalance, as a share of the service, that is let pass.
_SETTLED = 0.1
_STABLE = 0.02
# In bit per channel use, over all slots. A slot that would be idle may go to a user that has no channel.
_LEAST_SERVED = 1e-3


def settling_warnings(
    config: Config,
    timeline: Timeline,
    delivered: FloatArray,
    queue_growth: FloatArray,
    channel_powers: FloatArray,
) -> list[str]:
    """Warn of a run that is incomplete, whose queues or predictors have not settled, or that starved a user.

    Args:
        delivered, queue_growth: (users,). Totals over the scored slots, in bit per channel use.
        channel_powers: (users,). The mean power of a coefficient.
    """
    slots_run, planned = timeline.slots_run, timeline.planned_slots
    if slots_run < planned:
        return [f"The run is incomplete: it stopped after {slots_run:,} of {planned:,} slots."]
    found = []
    has_traffic = np.array([user.has_traffic for user in config.each_user])
    starved = delivered < _LEAST_SERVED
    # A queue is never still: a slot's service or arrivals move it by up to about this much.
    jitter = 2 * timeline.drops * np.log2(1 + config.antennas * from_db(config.snr_db) * channel_powers)
    drifting = ~has_traffic & ~starved & (np.abs(queue_growth) > np.maximum(_SETTLED * delivered, jitter))
    unsteady = has_traffic & (np.abs(queue_growth) > np.maximum(_STABLE * delivered, 5 * jitter))
    # A queue of real packets is bounded, and follows a sender that comes and goes.
    unsteady[list(config.udp_users)] = False
    overloaded, draining = unsteady & (queue_growth > 0), unsteady & (queue_growth < 0)
    if drifting.any():
        worst = np.max(np.abs(queue_growth[drifting]) / delivered[drifting])
        cure = "" if config.scheduler.v is None else ", or lower scheduler.v"
        found.append(
            f"The run was too short to settle: the queue of {_names(drifting)} still moved by up to "
            f"{worst:.0%} of what it served. Raise warmup_slots or slots{cure}."
        )
    if overloaded.any():
        found.append(
            f"The backlog of {_names(overloaded)} was still growing, so its delay has no steady value. "
            "Lower traffic.rate, or raise warmup_slots if the load should fit."
        )
    if draining.any():
        found.append(
            f"The backlog of {_names(draining)} was still draining, which inflates its delay. "
            "Raise warmup_slots."
        )
    training = config.delay_slots + config.pilot_period * max(map(_training_pilots, config.users))
    if config.sounding == "uplink":
        # Through a modem, the predictors start afresh on the uplink's soundings.
        restarts = config.air == "waveform"
        training = (
            training + config.calibration_slots if restarts else max(training, config.calibration_slots)
        )
    if training - config.warmup_slots > config.slots / 100:
        pilots = math.ceil(config.warmup_slots / config.pilot_period)
        cause = f", since it had only {counted(pilots, 'pilot')}" if config.pilot_period > 1 else ""
        found.append(
            f"The warm-up was too short for the predictors to settle{cause}. "
            f"Raise warmup_slots to {training}."
        )
    if starved.any():
        found.append(
            f"{_names(starved)} received nothing to speak of, which spoils the sum log rate. "
            "Check its gain_db and traffic, or raise slots."
        )
    return found


def absence_warnings(present_slots: FloatArray, slots: int) -> list[str]:
    """Warn of the UEs that were gone for over 1% of the slots. `present_slots` is (users,)."""
    away = present_slots < 0.99 * slots
    return (
        [f"Gone for up to {1 - present_slots.min() / slots:.0%} of the scored slots: {_names(away)}."]
        if away.any()
        else []
    )


def restart_warnings(restarts: Sequence[int], last_deaths: Mapping[int, str]) -> list[str]:
    """Warn of each UE that was restarted, with how it last died if that is known."""
    return [
        f"UE {user} was restarted {counted(count, 'time')}, after it had died"
        + (f" {last_deaths[user][:300]}." if user in last_deaths else ".")
        for user, count in enumerate(restarts)
        if count
    ]


def _training_pilots(user: UserGroup) -> int:
    """How many pilots it takes until the predictor works and its reported error has forgotten the start."""
    match user.predictor:
        case EspritPredictor(block=block):
            return block + WINDOW_SLOTS
        case RlsPredictor(order=order):
            return 3 * order + WINDOW_SLOTS
        case SubspacePredictor() | PlainPredictor(name="auto" | "angle-delay"):
            return 2 * WINDOW_SLOTS
        case _:
            return 0


def _names(users: BoolArray) -> str:
    ids = np.flatnonzero(users)
    return "UE " + listed(list(map(str, ids)), 8)
