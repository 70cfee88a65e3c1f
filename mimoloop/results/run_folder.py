"""A run folder: config.yaml, records.h5, summary.json and report.html, and what else the config records."""

from pathlib import Path

from airlink.air import Medium
from airlink.link import Link, TappedLink
from mimoloop.config.schema import Config
from mimoloop.results.batch import Batch
from mimoloop.results.estimates import ESTIMATES_FILE, EstimateRecorder
from mimoloop.results.files import ReceivedFiles
from mimoloop.results.folders import claim, release
from mimoloop.results.growing_file import GrowingFile
from mimoloop.results.iq import IqRecorder
from mimoloop.results.records import FORMAT_VERSION
from mimoloop.results.summary import Summary


class RunFolder:
    """Claims a new or empty folder, and fills it."""

    def __init__(self, path: Path, config: Config) -> None:
        self.path = path
        self._config = config
        self._records = GrowingFile(path / "records.h5", format_version=FORMAT_VERSION)
        self._estimates = EstimateRecorder(path / ESTIMATES_FILE, config) if config.record.estimates else None
        claim(path, "config.yaml", config.to_yaml())

    def listen_to(self, link: Link) -> Link:
        """The link to use in place of `link`, so that the UEs' estimates are kept if the config says so."""
        return TappedLink(link, self._estimates.hear) if self._estimates else link

    def tap(self, medium: Medium) -> Medium:
        """Likewise for the samples."""
        return IqRecorder(medium, self.path / "iq", self._config) if self._config.record.iq_slots else medium

    def append(self, batch: Batch) -> None:
        self._records.append(batch.datasets())
        if self._estimates:
            self._estimates.flush()

    def note(self, summary: Summary) -> None:
        """Replace summary.json in one step, so that it is whole whenever the run is killed."""
        staged = self.path / ".summary.json"
        staged.write_text(summary.to_json(), encoding="utf-8")
        staged.replace(self.path / "summary.json")

    def finish(self, summary: Summary, files: ReceivedFiles) -> None:
        self._records.close()
        if self._estimates:
            self._estimates.close()
        self.note(summary)
        files.write(self.path / "received")
        # Only now, so that all is stored before the second that Matplotlib takes to load.
        from mimoloop.report.run_page import render_page

        page = render_page(self._config, summary, self.path / "records.h5")
        (self.path / "report.html").write_text(page, encoding="utf-8")

    def abandon(self) -> None:
        self._records.close()
        (self.path / "summary.json").unlink(missing_ok=True)
        release(self.path, "config.yaml")
