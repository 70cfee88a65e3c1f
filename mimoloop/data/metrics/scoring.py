"""From slots to records. Only here do the controller's decisions meet the simulator's truth."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from airlink.arrays import BoolArray, ComplexArray, FloatArray, phase_aligned
from airlink.link import SlotTiming
from airlink.messages import Receipt
from controller.base_station import Decision
from controller.csi import ABSENT
from controller.fairness import QueueState
from controller.mac.waveform_air import Exchange
from mimoloop.config.schema import Config
from mimoloop.data.metrics.modem import modem_records
from mimoloop.data.metrics.packets import WallTime, packet_records
from mimoloop.data.results.records import Arrays, ModemRecords, PacketRecords, Records, TimingRecords
from sim_backend.channel_air import Truth


class Slot(NamedTuple):
    """All that is known of a slot that has passed.

    `exchange` is set at waveform level, and `timing` and `unix_time_s` if the slot went by the wall clock.
    `wall_time` is set in a run with real packets.
    """

    decision: Decision
    queue_state: QueueState
    truth: Truth
    exchange: Exchange | None = None
    timing: SlotTiming | None = None
    unix_time_s: float = np.nan
    wall_time: WallTime | None = None


def _records(slots: Sequence[Slot], config: Config, drop: int, first_slot: int) -> Records:
    """Turn consecutive slots of one drop into records."""
    decisions, queue_states, truths, *_ = zip(*slots, strict=True)
    sent = [decision.transmission for decision in decisions]
    known = [decision.csi for decision in decisions]
    numbers = first_slot + np.arange(len(slots))
    noise = np.array([csi.noise_variances for csi in known])
    predictions = np.array([csi.channels for csi in known]) * np.sqrt(noise)[:, None, :, None]
    channels = np.array([truth.channels for truth in truths])
    if config.air == "waveform":
        # A UE's oscillator hides the phase of each subband, and no beam depends on it.
        predictions = phase_aligned(channels, predictions)
    excess = np.array([truth.excess_error for truth in truths]).reshape(len(slots), -1)
    delivered = np.array([truth.delivered for truth in truths])
    queues = np.array([queue_state.queues for queue_state in queue_states])
    # What a real queue cannot fill of a codeword is padding.
    available = np.where([user.has_traffic for user in config.each_user], queues, np.inf)
    served = np.minimum(delivered.mean(axis=1), available)
    for row, slot in enumerate(slots):
        for user, tally in slot.exchange.packets.items() if slot.exchange else ():
            served[row, user] = 8 * tally.served_bytes / config.frame.data_uses
    on_time = np.zeros(len(config.each_user), int)
    ages = np.array([on_time if csi.ages is None else csi.ages for csi in known])
    report_ages = ages + config.delay_slots
    pilot_ages = report_ages + (numbers[:, None] - report_ages) % config.pilot_period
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
        arrivals=np.array([queue_state.arrivals for queue_state in queue_states]),
        served=served,
        predictable=np.array([decision.predictable for decision in decisions]),
        channel_power=_mean_power(channels),
        squared_error=np.maximum(_mean_power(predictions - channels) + excess, 0),
        csi_age=np.where(ages == ABSENT, np.nan, pilot_ages),
        late=ages > 0,
        reported_channel_power=np.array([csi.channel_powers for csi in known]) * noise,
        reported_error_variance=np.array([csi.error_variances for csi in known]) * noise,
    )


def _mean_power(channels: ComplexArray) -> FloatArray:
    powers: FloatArray = (channels.real**2 + channels.imag**2).mean(axis=(1, 3))
    return powers


class RecordBatch(NamedTuple):
    """The records of consecutive slots of one drop.

    `modem` and each slot's `receipts` are there at waveform level, `timing` under the wall clock, and
    `packets` with udp traffic.
    """

    records: Records
    modem: ModemRecords | None
    receipts: list[list[Receipt]]
    timing: TimingRecords | None
    packets: PacketRecords | None

    def datasets(self) -> Arrays:
        """Collect all arrays under their names in records.h5."""
        parts = (self.records, self.modem, self.timing, self.packets)
        return {name: values for part in parts if part for name, values in part._asdict().items()}


def score_slots(slots: Sequence[Slot], config: Config, drop: int, first_slot: int) -> RecordBatch:
    """Turn consecutive slots of one drop into a batch of records."""
    records, timing = _records(slots, config, drop, first_slot), None
    if slots[0].timing:
        durations_s, latencies_s, overruns = np.array([slot.timing for slot in slots], float).T
        missed, times_s = (overruns > 0) | records.late.any(axis=1), [slot.unix_time_s for slot in slots]
        timing = TimingRecords(durations_s, latencies_s, missed, np.array(times_s))
    exchanges = [slot.exchange for slot in slots if slot.exchange]
    modem = modem_records(exchanges, config) if exchanges else None
    wall_times = [slot.wall_time for slot in slots if slot.wall_time]
    packets = packet_records(exchanges, wall_times) if wall_times else None
    return RecordBatch(records, modem, [exchange.receipts for exchange in exchanges], timing, packets)


def stored_batches(datasets: Arrays) -> Iterator[RecordBatch]:
    """Turn the datasets of consecutive slots back into a batch for each drop. Receipts are not stored."""

    def part(group: Any, of_drop: BoolArray) -> Any:
        is_stored = group._fields[0] in datasets
        return group._make(datasets[name][of_drop] for name in group._fields) if is_stored else None

    for drop in np.unique(datasets["drop"]):
        rows = datasets["drop"] == drop
        yield RecordBatch(
            part(Records, rows),
            part(ModemRecords, rows),
            [],
            part(TimingRecords, rows),
            part(PacketRecords, rows),
        )


def join_batches(batches: Sequence[RecordBatch]) -> RecordBatch:
    """Lay consecutive batches end to end."""
    if len(batches) == 1:
        return batches[0]
    records, modems, receipts, timings, packets = zip(*batches, strict=True)
    return RecordBatch(
        _end_to_end(records),
        _end_to_end(modems),
        list(chain.from_iterable(receipts)),
        _end_to_end(timings),
        _end_to_end(packets),
    )


def _end_to_end(parts: Sequence[Any]) -> Any:
    return parts[0] and parts[0]._make(map(np.concatenate, zip(*parts, strict=True)))
