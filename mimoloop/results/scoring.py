"""The one place where the controller's decisions meet the simulator's truth."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, turned_to
from airlink.link import Beat
from controller.base_station import Decision
from controller.csi import ABSENT
from controller.fairness import Ledger
from controller.mac.waveform_air import Exchange
from mimoloop.config.schema import Config
from mimoloop.results.records import Records
from sim_backend.channel_air import Truth


class Slot(NamedTuple):
    """`exchange` is set at waveform level, and `beat` if the slot went by the wall clock."""

    decision: Decision
    ledger: Ledger
    truth: Truth
    exchange: Exchange | None = None
    beat: Beat | None = None


def score(slots: Sequence[Slot], config: Config, drop: int, first_slot: int) -> Records:
    """Turn consecutive slots of one drop into records."""
    decisions, ledgers, truths, *_ = zip(*slots, strict=True)
    sent = [decision.transmission for decision in decisions]
    known = [decision.csi for decision in decisions]
    numbers = first_slot + np.arange(len(slots))
    noise = np.array([csi.noise_variances for csi in known])
    predictions = np.array([csi.channels for csi in known]) * np.sqrt(noise)[:, None, :, None]
    channels = np.array([truth.channels for truth in truths])
    if config.air == "waveform":
        # A UE's oscillator hides the phase of each subband, and no beam depends on it.
        predictions = turned_to(channels, predictions)
    excess = np.array([truth.excess_error for truth in truths]).reshape(len(slots), -1)
    delivered = np.array([truth.delivered for truth in truths])
    queues = np.array([ledger.queues for ledger in ledgers])
    # What a real queue cannot fill of a codeword is padding.
    available = np.where([user.has_traffic for user in config.each_user], queues, np.inf)
    on_time = np.zeros(len(config.each_user), int)
    ages = np.array([on_time if csi.ages is None else csi.ages for csi in known])
    return Records(
        drop=np.full(len(slots), drop),
        slot=numbers,
        scored=numbers >= config.warmup_slots,
        power=np.array([transmission.powers for transmission in sent]),
        space_time=np.array([transmission.space_time for transmission in sent]),
        codeword_rate=np.array([transmission.rates for transmission in sent]),
        mutual_information=np.array([truth.mutual_information for truth in truths]),
        delivered=delivered,
        queue=queues,
        arrivals=np.array([ledger.arrivals for ledger in ledgers]),
        served=np.minimum(delivered.mean(axis=1), available),
        predictable=np.array([decision.predictable for decision in decisions]),
        channel_power=_mean_power(channels),
        squared_error=np.maximum(_mean_power(predictions - channels) + excess, 0),
        csi_age=np.where(ages == ABSENT, np.nan, ages + config.feedback_delay),
        late=ages > 0,
        reported_channel_power=np.array([csi.channel_powers for csi in known]) * noise,
        reported_error_variance=np.array([csi.error_variances for csi in known]) * noise,
    )


def _mean_power(channels: ComplexArray) -> FloatArray:
    powers: FloatArray = (channels.real**2 + channels.imag**2).mean(axis=(1, 3))
    return powers
