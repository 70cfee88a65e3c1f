"""A run folder: config.yaml, records.h5, summary.json and report.html."""

import itertools
import re
from datetime import datetime
from pathlib import Path

from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError
from mimoloop.results.records import Records, RecordWriter
from mimoloop.results.summary import Summary


def folder_name(name: str) -> str:
    """A config's name, cut down to what is safe in a path.

    >>> folder_name("../lab 3: $HOME")
    'lab-3-HOME'
    """
    return re.sub(r"[^-_A-Za-z0-9]+", "-", name).strip("-")[:80] or "run"


def fresh_folder(name: str) -> Path:
    """Make runs/NAME-DATE-TIME, with a number added if another run has taken that."""
    stem = f"{folder_name(name)}-{datetime.now():%Y%m%d-%H%M%S}"
    try:
        Path("runs").mkdir(exist_ok=True)
        for attempt in itertools.count(1):
            path = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}")
            try:
                path.mkdir()
            except FileExistsError:
                continue
            break
    except OSError as error:
        raise ConfigError(
            f"runs: cannot make a folder there ({error.strerror}); choose one with --out"
        ) from error
    return path


class RunFolder:
    """Claims a new or empty folder, and fills it."""

    def __init__(self, path: Path, config: Config) -> None:
        self.path = path
        self._config = config
        self._writer: RecordWriter | None = None
        taken = ConfigError(f"{path}: already exists, and is never overwritten; choose a new folder")
        try:
            path.mkdir(parents=True, exist_ok=True)
            if any(path.iterdir()):
                raise taken
            # Of two runs that found the folder empty, only one can create this.
            with (path / "config.yaml").open("x", encoding="utf-8") as file:
                file.write(config.to_yaml())
        except FileExistsError:
            raise taken from None
        except OSError as error:
            raise ConfigError(
                f"{path}: cannot write there ({error.strerror}); choose another folder"
            ) from error

    def append(self, records: Records) -> None:
        self._writer = self._writer or RecordWriter(self.path / "records.h5")
        self._writer.append(records)

    def finish(self, summary: Summary) -> None:
        from mimoloop.report.run_page import render_page

        if self._writer:
            self._writer.close()
        (self.path / "summary.json").write_text(summary.to_json(), encoding="utf-8")
        page = render_page(self._config, summary, self.path / "records.h5")
        (self.path / "report.html").write_text(page, encoding="utf-8")

    def abandon(self) -> None:
        """Give up a folder in which no slot was recorded, so that the same command can be tried again."""
        (self.path / "config.yaml").unlink(missing_ok=True)
        if not any(self.path.iterdir()):
            self.path.rmdir()
