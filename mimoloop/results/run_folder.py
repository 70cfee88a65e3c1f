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
        self._estimates: EstimateRecorder | None = None
        claim(path, "config.yaml", config.to_yaml())

    def listen_to(self, link: Link) -> Link:
        """The link to use in place of `link`, so that the UEs' estimates are kept if the config says so."""
        if self._config.record.estimates:
            self._estimates = EstimateRecorder(self.path / ESTIMATES_FILE, self._config)
            return TappedLink(link, self._estimates.hear)
        return link

    def tap(self, medium: Medium) -> Medium:
        """Likewise for the samples."""
        return IqRecorder(medium, self.path / "iq", self._config) if self._config.record.iq_slots else medium

    def append(self, batch: Batch) -> None:
        self._records.append(batch.datasets())
        if self._estimates:
            self._estimates.flush()

    def finish(self, summary: Summary, files: ReceivedFiles) -> None:
        from mimoloop.report.run_page import render_page

        self._records.close()
        if self._estimates:
            self._estimates.close()
        files.write(self.path / "received")
        (self.path / "summary.json").write_text(summary.to_json(), encoding="utf-8")
        page = render_page(self._config, summary, self.path / "records.h5")
        (self.path / "report.html").write_text(page, encoding="utf-8")

    def abandon(self) -> None:
        release(self.path, "config.yaml")
