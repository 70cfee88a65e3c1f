"""A run folder: config.yaml, records.h5, summary.json and report.html, and what else the config records."""

from pathlib import Path

from airlink.link import Link
from mimoloop.config.schema import Config
from mimoloop.results.estimates import ESTIMATES_FILE, EstimateRecorder
from mimoloop.results.folders import claim, release
from mimoloop.results.growing_file import GrowingFile
from mimoloop.results.records import FORMAT_VERSION, Records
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
            link = self._estimates = EstimateRecorder(link, self.path / ESTIMATES_FILE, self._config)
        return link

    def append(self, records: Records) -> None:
        self._records.append(records._asdict())
        if self._estimates:
            self._estimates.flush()

    def finish(self, summary: Summary) -> None:
        from mimoloop.report.run_page import render_page

        self._records.close()
        if self._estimates:
            self._estimates.close()
        (self.path / "summary.json").write_text(summary.to_json(), encoding="utf-8")
        page = render_page(self._config, summary, self.path / "records.h5")
        (self.path / "report.html").write_text(page, encoding="utf-8")

    def abandon(self) -> None:
        release(self.path, "config.yaml")
