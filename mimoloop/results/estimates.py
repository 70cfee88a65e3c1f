"""estimates.h5: the channel as each UE measured it, for `predict` and for replay."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from airlink.arrays import ComplexArray
from airlink.link import PeerError
from airlink.messages import Report
from mimoloop.config.schema import Config
from mimoloop.results.growing_file import GrowingFile

ESTIMATES_FILE = "estimates.h5"
CONTENT = "mimoloop channel estimates"
FORMAT_VERSION = 1


def estimates_file(path: Path, burst_slots: int, rate_hz: float | None) -> GrowingFile:
    """Without a rate, it needs a dataset `time_s`."""
    timing = {} if rate_hz is None else {"rate_hz": rate_hz}
    return GrowingFile(
        path, content=CONTENT, format_version=FORMAT_VERSION, slots_per_drop=burst_slots, **timing
    )


class EstimateRecorder:
    def __init__(self, path: Path, config: Config) -> None:
        self._file = estimates_file(path, config.slots_per_drop, None if config.radio else 1 / config.slot_s)
        self._slots: list[list[ComplexArray]] = []
        self._times_s: list[float] | None = [] if config.radio else None
        self._began = time.monotonic()

    def hear(self, reports: Sequence[Report]) -> None:
        self._slots.append([_estimate_in(report, user) for user, report in enumerate(reports)])
        if self._times_s is not None:
            self._times_s.append(time.monotonic() - self._began)

    def flush(self) -> None:
        if self._slots:
            by_user = np.array(self._slots, np.complex64).swapaxes(0, 1)
            self._slots.clear()
            self._file.append({f"ue{user}": estimates for user, estimates in enumerate(by_user)})
        if self._times_s:
            self._file.append({"time_s": np.array(self._times_s)})
            self._times_s.clear()

    def close(self) -> None:
        self._file.close()


def _estimate_in(report: Report, user: int) -> ComplexArray:
    if report.estimate is None or report.estimate.shape != report.channel.shape:
        raise PeerError(f"UE {user} sent no estimate of the right shape on slot {report.slot}")
    return report.estimate
