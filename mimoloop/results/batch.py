"""Consecutive slots of one drop, as all that is stored and counted of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import FloatArray
from controller.mac.waveform_air import Exchange
from mimoloop.config.schema import Config
from mimoloop.results.modem_records import ModemRecords, modem_records
from mimoloop.results.records import Records
from mimoloop.results.scoring import Slot, score


class Batch(NamedTuple):
    """`modem` and `exchanges` are there at waveform level, and `durations_s` under the wall clock."""

    records: Records
    modem: ModemRecords | None
    exchanges: list[Exchange]
    durations_s: FloatArray | None

    def datasets(self) -> dict[str, NDArray[Any]]:
        timed = {} if self.durations_s is None else {"duration_s": self.durations_s}
        return self.records._asdict() | (self.modem._asdict() if self.modem else {}) | timed


def gather(slots: Sequence[Slot], config: Config, drop: int, first_slot: int) -> Batch:
    exchanges = [slot.exchange for slot in slots if slot.exchange]
    durations_s = None if slots[0].duration_s is None else np.array([slot.duration_s for slot in slots])
    modem = modem_records(exchanges, config) if exchanges else None
    return Batch(score(slots, config, drop, first_slot), modem, exchanges, durations_s)
