"""estimates.h5: the channel as each UE measured it, for `predict` and for replay."""

import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from airlink.arrays import ComplexArray
from airlink.messages import Report, Sounding
from mimoloop.config.schema import Config
from mimoloop.data.results.records import Dataset
from mimoloop.data.storage.growing_file import GrowingFile

ESTIMATES_FILE = "estimates.h5"
CONTENT = "mimoloop channel estimates"
FORMAT_VERSION = 1


def estimates_file(path: Path, burst_slots: int, rate_hz: float | None) -> GrowingFile:
    """Start an estimates.h5. Without a rate, it must be given a dataset `time_s`."""
    timing = {} if rate_hz is None else {"rate_hz": rate_hz}
    return GrowingFile(
        path, _describe, content=CONTENT, format_version=FORMAT_VERSION, slots_per_drop=burst_slots, **timing
    )


def _describe(name: str) -> Dataset:
    return Dataset(("slot",), "s") if name == "time_s" else Dataset(("slot", "subband", "antenna"))


class EstimateRecorder:
    """Stores the estimates in a run's reports. One thread may hand them in while another flushes."""

    def __init__(self, path: Path, config: Config) -> None:
        self._is_stamped = config.radio is not None and not config.streams
        self._file = estimates_file(
            path, config.slots_per_drop, None if self._is_stamped else 1 / config.slot_s
        )
        self._lost = Sounding.lost(config.subbands, config.antennas).channel
        self._slots: deque[tuple[float, list[ComplexArray]]] = deque()
        self._began = time.monotonic()

    def take_reports(self, reports: Sequence[Report | None]) -> None:
        """Keep one slot's estimates, with NaN for each UE that sent none."""
        estimates = [
            self._lost if not report or report.estimate is None else report.estimate for report in reports
        ]
        self._slots.append((time.monotonic() - self._began, estimates))

    def flush(self) -> None:
        """Append all slots that are waiting to the file."""
        if self._slots:
            times_s, estimates = zip(*[self._slots.popleft() for _ in range(len(self._slots))], strict=True)
            rows = {
                f"ue{user}": series
                for user, series in enumerate(np.array(estimates, np.complex64).swapaxes(0, 1))
            }
            self._file.append(rows | ({"time_s": np.array(times_s)} if self._is_stamped else {}))

    def close(self) -> None:
        """Append the slots that are left, and close the file."""
        self.flush()
        self._file.close()
