"""The warnings of a run: reasons not to take its averages at face value."""

import numpy as np

from airlink.arrays import BoolArray, FloatArray
from mimoloop.config.schema import Config
from mimoloop.config.users import EspritPredictor, RlsPredictor, UserGroup
from ue_agent.error_tracker import WINDOW_SLOTS

# A settled queue admits what it serves. This is the imbalance, as a share of the service, that is let pass.
_SETTLED = 0.1


def cautions(config: Config, slots_run: int, delivered: FloatArray, queue_growth: FloatArray) -> list[str]:
    """`delivered` and `queue_growth` are totals over the scored slots, (users,)."""
    planned = config.drops * config.slots_per_drop
    if slots_run < planned:
        return [f"The run is incomplete: it stopped after {slots_run:,} of {planned:,} slots."]
    found = []
    starved = delivered == 0
    drifting = ~starved & (np.abs(queue_growth) > _SETTLED * delivered)
    if drifting.any():
        worst = np.max(np.abs(queue_growth[drifting]) / delivered[drifting])
        cure = "" if config.scheduler.v is None else ", or lower scheduler.v"
        found.append(
            f"The run was too short to settle: the queue of {_names(drifting)} still moved by up to "
            f"{worst:.0%} of what it served. Raise warmup_slots or slots{cure}."
        )
    training = config.feedback_delay + max(map(_training_slots, config.users))
    if training - config.warmup_slots > config.slots / 100:
        found.append(
            f"The warm-up was too short for the predictors to settle. Raise warmup_slots to {training}."
        )
    if starved.any():
        found.append(
            f"{_names(starved)} received nothing, so the sum log rate is not finite. "
            "Check gain_db and pilot_snr_db, or raise slots."
        )
    return found


def _training_slots(user: UserGroup) -> int:
    """How long until the predictor works and its reported error has forgotten the start."""
    match user.predictor:
        case EspritPredictor(block=block):
            return block + WINDOW_SLOTS
        case RlsPredictor(order=order):
            return 3 * order + WINDOW_SLOTS
        case _:
            return 0


def _names(users: BoolArray) -> str:
    ids = np.flatnonzero(users)
    return "UE " + ", ".join(map(str, ids[:8])) + (f" and {len(ids) - 8} more" if len(ids) > 8 else "")
