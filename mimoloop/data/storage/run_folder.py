"""Writing a run folder: config.yaml, records.h5, summary.json, and what else the config records."""

import functools
import shutil
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from pathlib import Path

from airlink.air import Medium
from airlink.link import Listener
from mimoloop.config.schema import Config
from mimoloop.data.results.records import FORMAT_VERSION, Arrays, describe_dataset
from mimoloop.data.results.summary import Summary
from mimoloop.data.storage.disk import replace_text
from mimoloop.data.storage.estimates import EstimateRecorder, estimates_name
from mimoloop.data.storage.event_log import EVENTS_FILE, EventLog
from mimoloop.data.storage.folders import release
from mimoloop.data.storage.growing_file import GrowingFile
from mimoloop.data.storage.iq import IqRecorder, ReportedIqRecorder
from mimoloop.data.storage.responses import ResponseRecorder
from mimoloop.data.storage.stored_run import StoredRun


class RunFolder:
    """Fills a folder that holds its config.yaml, from the drop `first_drop` on."""

    def __init__(self, path: Path, config: Config, first_drop: int = 0) -> None:
        self.path = path
        self._config, self._first_drop = config, first_drop
        describe = functools.partial(describe_dataset, at_waveform_level=config.air == "waveform")
        self._records = GrowingFile(path / "records.h5", describe, format_version=FORMAT_VERSION)
        self._estimates = (
            EstimateRecorder(path / estimates_name(first_drop), config) if config.record.estimates else None
        )
        self._responses, self._events = ResponseRecorder(path, config), EventLog(path)

    def continue_from(self, stored: StoredRun) -> None:
        """Take over the records of an interrupted run. They stay as they are until their copy is whole."""
        self._note_start(stored.summary)
        self._events = EventLog(self.path, stored.summary)
        try:
            self._records.append_blocks(stored.current_blocks())
        except BaseException as error:
            error.add_note("The run is unchanged. Resuming needs room for a second copy of its records.h5.")
            self._records.close()
            raise
        for left_by_a_kill in self.path.glob(".*.h5.*"):
            left_by_a_kill.unlink()
        (self.path / "report.html").unlink(missing_ok=True)
        if self._first_drop == 0:
            shutil.rmtree(self.path / "iq", ignore_errors=True)

    def listeners(self, drop: int, delay: int) -> list[Listener]:
        """Give the listeners that store what a drop's reports hold. `delay` is the feedback delay in use."""
        listeners: list[Listener] = [self._estimates.take_reports] if self._estimates else []
        if self._config.air == "waveform":
            listeners.append(self._responses.listener(delay))
        if self._config.radio and self._config.iq_slots and drop == 0:
            listeners.append(ReportedIqRecorder(self.path / "iq", self._config).take_reports)
        return listeners

    def recording_medium(self, medium: Medium) -> Medium:
        """Wrap a medium so that its first samples are stored, if the config says so."""
        return IqRecorder(medium, self.path / "iq", self._config) if self._config.record.iq_slots else medium

    def append(self, records: Arrays, pause: Callable[[], object] = lambda: None) -> None:
        """Append a batch of records, with a `pause` after each dataset, and then what the listeners kept."""
        self._records.append(records, pause)
        if self._estimates:
            self._estimates.flush()
        self._responses.flush()

    def write_summary(self, summary: Summary) -> None:
        """Replace summary.json in one step, so that it is whole whenever the run is killed."""
        self._note_start(summary)
        replace_text(self.path / "summary.json", summary.to_json())
        self._events.note(summary)

    def finish(self, summary: Summary, received: Mapping[str, bytes]) -> StoredRun:
        """Close the files, and write the `received` ones, which are given by path, and the summary."""
        try:
            if self._estimates:
                # A run that has failed for a full disk must still get its summary and its report.
                with nullcontext() if summary.complete else suppress(OSError):
                    self._estimates.close()
            for name, content in received.items():
                path = self.path / "received" / name
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            self.write_summary(summary)
        finally:
            self._records.close()
        return StoredRun(self.path, self._config, summary)

    def abandon(self) -> None:
        """Remove the folder of a run that never carried a slot."""
        shutil.rmtree(self.path / "iq", ignore_errors=True)
        for name in ("summary.json", EVENTS_FILE):
            (self.path / name).unlink(missing_ok=True)
        release(self.path, "config.yaml")

    def _note_start(self, summary: Summary) -> None:
        if summary.started_at:
            self._records.attributes["started_at"] = summary.started_at
