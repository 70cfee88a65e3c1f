"""estimates.h5: the channel as each UE measured it, for `predict` and for replay."""

import math
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from airlink.arrays import ComplexArray, from_db
from airlink.messages import Report, Sounding
from mimoloop.config.schema import Config
from mimoloop.data.results.records import Dataset
from mimoloop.data.storage.growing_file import GrowingFile

ESTIMATES_FILE, RESUMED_ESTIMATES_FILES = "estimates.h5", "estimates-from-drop-*.h5"
CONTENT = "mimoloop channel estimates"
FORMAT_VERSION = 1
# Only on radios: (slots, users), the noise on one tone of each UE's receiver, on the scale of its estimates.
NOISE_POWER = "noise_power"


def estimates_name(first_drop: int) -> str:
    """Name the file of a run's first start, or of a resume. In a file, only the last drop may be short."""
    return RESUMED_ESTIMATES_FILES.replace("*", str(first_drop)) if first_drop else ESTIMATES_FILE


def estimates_file(path: Path, burst_slots: int, rate_hz: float | None) -> GrowingFile:
    """Start an estimates.h5. Without a rate, it must be given a dataset `time_s`."""
    timing = {} if rate_hz is None else {"rate_hz": rate_hz}
    return GrowingFile(
        path, _describe, content=CONTENT, format_version=FORMAT_VERSION, slots_per_drop=burst_slots, **timing
    )


def _describe(name: str) -> Dataset:
    if name == NOISE_POWER:
        return Dataset(("slot", "user"))
    return Dataset(("slot",), "s") if name == "time_s" else Dataset(("slot", "subband", "antenna"))


class EstimateRecorder:
    """Stores the estimates in a run's reports. One thread may hand them in while another flushes.

    Only the slots that have pilots are stored, so that the file holds an evenly sampled channel.
    """

    def __init__(self, path: Path, config: Config) -> None:
        self._is_stamped = config.radio is not None and not config.streams
        rate_hz = None if self._is_stamped else 1 / (config.pilot_period * config.slot_s)
        self._file = estimates_file(path, math.ceil(config.slots_per_drop / config.pilot_period), rate_hz)
        self._frame, self._slots_per_drop, self._count = config.frame, config.slots_per_drop, 0
        self._lost = Sounding.lost(config.subbands, config.antennas).channel
        self._has_radios = config.radio is not None
        # A UE scales its estimates for this transmit power, but not its noise.
        self._power = from_db(config.snr_db)
        self._slots: deque[tuple[float, list[ComplexArray], list[float]]] = deque()
        self._began = time.monotonic()

    def take_reports(self, reports: Sequence[Report | None]) -> None:
        """Keep one slot's estimates, with NaN for each UE that sent none."""
        slot, self._count = self._count % self._slots_per_drop, self._count + 1
        if not self._frame.is_sounded(slot):
            return
        estimates = [
            self._lost if not report or report.estimate is None else report.estimate for report in reports
        ]
        noises = [report.noise_variance if report else math.nan for report in reports]
        self._slots.append((time.monotonic() - self._began, estimates, noises))

    def flush(self) -> None:
        """Append all slots that are waiting to the file."""
        if self._slots:
            slots = [self._slots.popleft() for _ in range(len(self._slots))]
            times_s, estimates, noises = zip(*slots, strict=True)
            rows = {
                f"ue{user}": series
                for user, series in enumerate(np.array(estimates, np.complex64).swapaxes(0, 1))
            }
            if self._has_radios:
                rows[NOISE_POWER] = np.array(noises) / self._power
            self._file.append(rows | ({"time_s": np.array(times_s)} if self._is_stamped else {}))

    def close(self) -> None:
        """Append the slots that are left, and close the file."""
        try:
            self.flush()
        finally:
            self._file.close()
