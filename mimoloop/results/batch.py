"""Consecutive slots of one drop, as all that is stored and counted of them."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import BoolArray, FloatArray
from controller.mac.waveform_air import Exchange
from mimoloop.config.schema import Config
from mimoloop.results.modem_records import ModemRecords, modem_records
from mimoloop.results.records import Records
from mimoloop.results.scoring import Slot, score


class TimingRecords(NamedTuple):
    """Further datasets of records.h5, each (slots,)."""

    duration_s: FloatArray
    latency_s: FloatArray
    missed: BoolArray


class Batch(NamedTuple):
    """`modem` and `exchanges` are there at waveform level, and `timing` under the wall clock."""

    records: Records
    modem: ModemRecords | None
    exchanges: list[Exchange]
    timing: TimingRecords | None

    def datasets(self) -> dict[str, NDArray[Any]]:
        parts = (self.records, self.modem, self.timing)
        return {name: values for part in parts if part for name, values in part._asdict().items()}


def gather(slots: Sequence[Slot], config: Config, drop: int, first_slot: int) -> Batch:
    records, timing = score(slots, config, drop, first_slot), None
    if slots[0].beat:
        durations_s, latencies_s, overruns = np.array([slot.beat for slot in slots], float).T
        timing = TimingRecords(durations_s, latencies_s, (overruns > 0) | records.late.any(axis=1))
    exchanges = [slot.exchange for slot in slots if slot.exchange]
    return Batch(records, modem_records(exchanges, config) if exchanges else None, exchanges, timing)


def join(batches: Sequence[Batch]) -> Batch:
    if len(batches) == 1:
        return batches[0]
    records, modems, exchanges, timings = zip(*batches, strict=True)
    return Batch(
        _end_to_end(records), _end_to_end(modems), list(chain.from_iterable(exchanges)), _end_to_end(timings)
    )


def _end_to_end(parts: Sequence[Any]) -> Any:
    return parts[0] and parts[0]._make(map(np.concatenate, zip(*parts, strict=True)))
