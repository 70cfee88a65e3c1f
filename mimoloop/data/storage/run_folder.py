"""Writing a run folder: config.yaml, records.h5, summary.json, and what else the config records."""

from collections.abc import Callable, Mapping
from pathlib import Path

from airlink.air import Medium
from airlink.link import Listener
from mimoloop.config.schema import Config
from mimoloop.data.results.records import DATASETS, FORMAT_VERSION, Arrays
from mimoloop.data.results.summary import Summary
from mimoloop.data.storage.estimates import ESTIMATES_FILE, EstimateRecorder
from mimoloop.data.storage.folders import claim, release
from mimoloop.data.storage.growing_file import GrowingFile
from mimoloop.data.storage.iq import IqRecorder, ReportedIqRecorder
from mimoloop.data.storage.stored_run import StoredRun


class RunFolder:
    """Claims a new or empty folder, and fills it."""

    def __init__(self, path: Path, config: Config) -> None:
        self.path = path
        self._config = config
        self._records = GrowingFile(path / "records.h5", DATASETS.__getitem__, format_version=FORMAT_VERSION)
        self._estimates = EstimateRecorder(path / ESTIMATES_FILE, config) if config.record.estimates else None
        claim(path, "config.yaml", config.to_yaml())

    def listeners(self, drop: int) -> list[Listener]:
        """Give the listeners that store the estimates and samples in a drop's reports, as the config says."""
        listeners: list[Listener] = [self._estimates.take_reports] if self._estimates else []
        if self._config.radio and self._config.iq_slots and drop == 0:
            listeners.append(ReportedIqRecorder(self.path / "iq", self._config).take_reports)
        return listeners

    def recording_medium(self, medium: Medium) -> Medium:
        """Wrap a medium so that its first samples are stored, if the config says so."""
        return IqRecorder(medium, self.path / "iq", self._config) if self._config.record.iq_slots else medium

    def append(self, records: Arrays, pause: Callable[[], object] = lambda: None) -> None:
        """Append a batch of records, with a `pause` after each dataset, and the estimates since the last."""
        self._records.append(records, pause)
        if self._estimates:
            self._estimates.flush()

    def write_summary(self, summary: Summary) -> None:
        """Replace summary.json in one step, so that it is whole whenever the run is killed."""
        staged = self.path / ".summary.json"
        staged.write_text(summary.to_json(), encoding="utf-8")
        staged.replace(self.path / "summary.json")

    def finish(self, summary: Summary, received: Mapping[str, bytes]) -> StoredRun:
        """Close the records, and write the summary and the `received` files, which are given by path."""
        self._records.close()
        if self._estimates:
            self._estimates.close()
        self.write_summary(summary)
        for name, content in received.items():
            path = self.path / "received" / name
            path.parent.mkdir(parents=True)
            path.write_bytes(content)
        return StoredRun(self.path, self._config, summary)

    def abandon(self) -> None:
        """Remove the folder of a run that never carried a slot."""
        self._records.close()
        (self.path / "summary.json").unlink(missing_ok=True)
        release(self.path, "config.yaml")
