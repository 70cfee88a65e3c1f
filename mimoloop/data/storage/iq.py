"""Samples as SigMF recordings: the base station's, with its antennas interleaved, and each UE's."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from airlink.air import Medium
from airlink.arrays import ComplexArray
from airlink.messages import Report
from mimoloop.config.schema import Config

_SIGMF_VERSION = "1.2.0"


def sigmf_data(samples: ComplexArray) -> bytes:
    """Turn (channels, samples) into the bytes of a .sigmf-data file."""
    return np.ascontiguousarray(samples.T, "<c8").tobytes()


def sigmf_meta(config: Config, description: str, channels: int, segments: Mapping[int, int | None]) -> str:
    """Write the text of a .sigmf-meta file.

    Args:
        segments: By the first sample of each run of consecutive ones, the radio's own count there, if any.
    """
    fields = {
        "core:datatype": "cf32_le",
        "core:version": _SIGMF_VERSION,
        "core:sample_rate": config.sample_rate_hz,
        "core:num_channels": channels,
        "core:recorder": "mimoloop",
        "core:description": description,
    }
    captures = [
        {"core:sample_start": start, "core:frequency": config.carrier_hz}
        | ({} if count is None else {"core:global_index": count})
        for start, count in segments.items()
    ]
    return json.dumps({"global": fields, "captures": captures, "annotations": []}, indent=2) + "\n"


class _Recording:
    """One SigMF recording of a run, which is whole after each piece."""

    def __init__(self, folder: Path, name: str, config: Config) -> None:
        self._stem, self._config = folder / name, config
        self._segments: dict[int, int | None] = {}
        self._length, self._next_count = 0, -1

    def append(self, samples: ComplexArray, follows_on: bool, count: int | None = None) -> None:
        if not (follows_on and self._length):
            config, self._segments[self._length] = self._config, count
            description = f"{self._stem.name}, from slot {config.warmup_slots} of {config.name}"
            self._stem.parent.mkdir(exist_ok=True)
            meta = sigmf_meta(config, description, len(samples), self._segments)
            self._stem.with_suffix(".sigmf-meta").write_text(meta, encoding="utf-8")
        with self._stem.with_suffix(".sigmf-data").open("ab") as file:
            file.write(sigmf_data(samples))
        self._length += samples.shape[1]

    def append_at(self, samples: ComplexArray, count: int | None) -> None:
        self.append(samples, count == self._next_count, count)
        self._next_count = -1 if count is None else count + samples.shape[1]


class IqRecorder:
    """A `Medium` that keeps the first scored slots of the drop that passes through it."""

    def __init__(self, medium: Medium, folder: Path, config: Config) -> None:
        self.listen = medium.listen
        self._medium = medium
        self._kept_slots, self._slot = config.iq_slots, 0
        names = ["base-station", *(f"ue{user}" for user in range(len(config.each_user)))]
        self._recordings = [_Recording(folder, name, config) for name in names]

    @property
    def tunings(self) -> int:
        """How often the base station's radio has been tuned."""
        return self._medium.tunings

    def send(self, samples: ComplexArray) -> Sequence[ComplexArray]:
        """Send one slot through the wrapped medium, and store its samples if it is among the first."""
        heard, is_kept = self._medium.send(samples), self._slot in self._kept_slots
        self._slot += 1
        if is_kept:
            for recording, channels in zip(
                self._recordings, [samples, *map(np.atleast_2d, heard)], strict=True
            ):
                if channels.size:
                    recording.append(channels, follows_on=True)
        return heard


class ReportedIqRecorder:
    """Keeps the samples that UEs with radios put into their reports."""

    def __init__(self, folder: Path, config: Config) -> None:
        self._recordings = [_Recording(folder, f"ue{user}", config) for user in range(len(config.each_user))]

    def take_reports(self, reports: Sequence[Report | None]) -> None:
        """Store the samples in one slot's reports."""
        for recording, report in zip(self._recordings, reports, strict=True):
            if report and report.receipt and report.receipt.samples is not None:
                recording.append_at(report.receipt.samples, report.receipt.samples_start)
