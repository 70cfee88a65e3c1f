"""Samples as SigMF recordings: the base station's, with its antennas interleaved, and each UE's."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from airlink.air import Medium
from airlink.arrays import ComplexArray
from mimoloop.config.schema import Config

_SIGMF_VERSION = "1.2.0"


class IqRecorder:
    """A `Medium` that keeps the first scored slots of the drop that passes through it."""

    def __init__(self, medium: Medium, folder: Path, config: Config) -> None:
        self.listen = medium.listen
        self._medium = medium
        self._folder = folder
        self._config = config
        self._slot = 0

    @property
    def tunings(self) -> int:
        """How often the base station's radio has been tuned."""
        return self._medium.tunings

    def send(self, samples: ComplexArray) -> Sequence[ComplexArray]:
        """Send one slot through the wrapped medium, and store its samples if it is among the first."""
        heard, kept = self._medium.send(samples), self._slot - self._config.warmup_slots
        self._slot += 1
        if 0 <= kept < self._config.record.iq_slots:
            streams = {"base-station": samples} | {
                f"ue{user}": stream[None] for user, stream in enumerate(heard) if stream.size
            }
            for name, channels in streams.items():
                if kept == 0:
                    self._describe(name, len(channels))
                with (self._folder / f"{name}.sigmf-data").open("ab") as file:
                    file.write(np.ascontiguousarray(channels.T, "<c8").tobytes())
        return heard

    def _describe(self, name: str, channels: int) -> None:
        config = self._config
        fields = {
            "core:datatype": "cf32_le",
            "core:version": _SIGMF_VERSION,
            "core:sample_rate": config.sample_rate_hz,
            "core:num_channels": channels,
            "core:recorder": "mimoloop",
            "core:description": f"{name}, from slot {config.warmup_slots} of {config.name}",
        }
        captures = [{"core:sample_start": 0, "core:frequency": config.carrier_hz}]
        self._folder.mkdir(exist_ok=True)
        text = json.dumps({"global": fields, "captures": captures, "annotations": []}, indent=2)
        (self._folder / f"{name}.sigmf-meta").write_text(text + "\n", encoding="utf-8")
