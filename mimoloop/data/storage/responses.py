"""responses.npz: each UE's newest measured channel, beside the prediction that it made for that slot."""

import io
import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from airlink.link import Listener
from airlink.messages import VARIATION_TERMS, Report
from airlink.modem.variation import uplink_instant
from mimoloop.config.schema import Config
from mimoloop.data.storage.disk import staged

RESPONSES_FILE = "responses.npz"
FORMAT_VERSION = 1
_LEAST_PERIOD_SLOTS = 8


def response_period(config: Config) -> int:
    """Give the slots between the estimates that a UE sends for this file. Each of those slots has pilots."""
    return config.pilot_period * math.ceil(_LEAST_PERIOD_SLOTS / config.pilot_period)


class Responses(NamedTuple):
    """The arrays of the file. Each has a row for every user.

    Attributes:
        drop, slot: When the channel was measured. Both are -1 for a user that has no pair yet.
        measured, predicted: (users, subbands, antennas), or NaN. They differ by a phase in each subband.
    """

    drop: IntArray
    slot: IntArray
    measured: ComplexArray
    predicted: ComplexArray


def read_responses(folder: Path) -> Responses | None:
    """Read a run folder's responses, or return None if it has none that can be read."""
    # It is not synced to the disk, so a power cut can leave it damaged.
    with suppress(FileNotFoundError, EOFError, ValueError, BadZipFile):
        stored = np.load(io.BytesIO((folder / RESPONSES_FILE).read_bytes()))
        if stored["format_version"] <= FORMAT_VERSION:
            return Responses(*(stored[name] for name in Responses._fields))
    return None


class ResponseRecorder:
    """Pairs the estimate of slot t with the prediction of the report on slot t - `feedback_delay`.

    The loop only keeps references to reports. Another thread does all the rest, in `flush`.
    """

    def __init__(self, folder: Path, config: Config) -> None:
        self._path, self._config = folder / RESPONSES_FILE, config
        self._pairs: dict[int, tuple[Report, Report]] = {}

    def listener(self, delay: int) -> Listener:
        """Make the listener of one drop, in which the UEs predict `delay` slots ahead."""
        period, slots = response_period(self._config), itertools.count()
        predictions: dict[int, Sequence[Report | None]] = {}

        def take_reports(reports: Sequence[Report | None]) -> None:
            slot = next(slots)
            if (slot + delay) % period == 0:
                predictions[slot + delay] = reports
            for user, earlier in enumerate(predictions.pop(slot, ())):
                report = reports[user]
                if earlier and report and report.estimate is not None and np.isfinite(report.estimate[0, 0]):
                    self._pairs[user] = earlier, report

        return take_reports

    def flush(self) -> None:
        """Replace the file in one step, so that a reader always finds it whole."""
        if not (pairs := self._pairs.copy()):
            return
        config, users = self._config, self._config.frame.users
        drops, slots = np.full((2, users), -1)
        measured, predicted = np.full((2, users, config.subbands, config.antennas), np.nan, complex)
        for user, (earlier, report) in pairs.items():
            drops[user], slots[user] = report.drop, report.slot
            measured[user], predicted[user] = report.estimate, self._at_the_pilots(earlier, report.slot)
        arrays = Responses(drops, slots, measured, predicted)._asdict()
        with staged(self._path).open("wb") as file:
            np.savez(file, format_version=FORMAT_VERSION, **arrays)
        staged(self._path).replace(self._path)

    def _at_the_pilots(self, report: Report, slot: int) -> ComplexArray:
        """A prediction is for the instant of the downlink's pilots, and the uplink's come earlier."""
        config = self._config
        if report.variation is None or config.sounding == "downlink" or slot < config.calibration_slots:
            return report.channel
        _, slope, curvature = report.variation.reshape(VARIATION_TERMS, *report.channel.shape)
        instant = uplink_instant(config.frame)
        return np.asarray(report.channel + instant * slope + instant**2 * curvature)
