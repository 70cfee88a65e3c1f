"""Theorem 2 beside a run's measured means."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from airlink.arrays import FloatArray
from controller.fairness import QueueTuning
from controller.queue_tuning import drift_constant, queue_bound
from controller.utilities import Utility
from mimoloop.config.schema import Config
from mimoloop.data.results.summary import Theorem2


class VirtualQueues(NamedTuple):
    """The utility that feeds a run's virtual queues, and their constants before path loss adjusts them."""

    utility: Utility
    tuning: QueueTuning


def theorem_2(
    config: Config, queues: VirtualQueues | None, means: Mapping[str, FloatArray]
) -> Theorem2 | None:
    """Evaluate the paper's bounds on the utility and on the queues, at a run's measured means.

    Returns None unless the channel is known and every user has a virtual queue, tuned alike in every drop.
    """
    if (
        queues is None
        or config.radio
        or config.cell.path_loss
        or any(user.has_traffic for user in config.users)
    ):
        return None
    # A user's own utility need not be defined at zero.
    (utility, tuning), rates = queues, np.maximum(means["rate"], 1e-12)
    c, reached = drift_constant(tuning, means["squared_capacity"]), utility.value(rates)
    scheduler = config.scheduler
    return Theorem2(
        c=c,
        utility=reached,
        utility_gap_bound=c / tuning.v,
        optimum_bound=reached + c / tuning.v,
        weighted_queues=float(rates @ (tuning.emphasis * means["queue"])),
        weighted_queues_bound=queue_bound(utility, tuning.v, c, rates),
        covered=config.air == "channel"
        and all(user.channel.model == "rayleigh" for user in config.users)
        and (scheduler.policy, scheduler.selection, config.feedback_delay) == ("two-class", "exhaustive", 1),
    )
