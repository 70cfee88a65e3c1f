"""The folder of a sweep: its finished runs, which resuming reads, and its tables.

Each run is kept at once, as runs/ID-SOURCE.json. ID stands for the run's config, and SOURCE for the source
code that made it. Runs of another source stay in the folder, but are not used.
"""

import csv
import json
import math
import uuid
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from mimoloop.data.results.summary import Summary
from mimoloop.data.storage.folders import folder_name
from mimoloop.errors import ConfigError

FORMAT_VERSION = 1
# That of a release which did not record its source.
_UNKNOWN_SOURCE = "unknown"


class SweepFolder:
    """Opens a new or empty folder, or one whose finished runs all belong to this sweep.

    Args:
        description: What sweep.json should say.
        source: The digest of the source code whose runs may be used.

    Attributes:
        earlier_tables: Where the tables that another source made were moved to, if there were any.
    """

    def __init__(
        self, path: Path, run_ids: Collection[str], description: dict[str, Any], source: str
    ) -> None:
        self.earlier_tables: Path | None = None
        self._path, self._runs, self._source = path, path / "runs", source
        try:
            path.mkdir(parents=True, exist_ok=True)
            if any(path.iterdir()) and (last_source := self._check_resumable(run_ids)) != source:
                self._set_tables_aside(last_source)
            header = {"format_version": FORMAT_VERSION, "source": source}
            _write_whole(path / "sweep.json", json.dumps(header | description, indent=2))
            self._runs.mkdir(exist_ok=True)
        except OSError as error:
            raise ConfigError(
                f"{path}: cannot write there ({error.strerror}); choose another folder"
            ) from error

    def finished(self) -> dict[str, Summary]:
        """Read the runs that this source has made, by their IDs. A damaged file counts as not run."""
        summaries = {}
        for path in self._runs.glob(f"*-{self._source}.json"):
            try:
                summaries[_run_id(path)] = Summary.from_json(path.read_bytes())
            except ValueError:
                continue
        return summaries

    def of_other_sources(self) -> set[str]:
        """List the IDs of the runs that other source code has made."""
        return {_run_id(path) for path in self._runs.glob("*.json") if not path.stem.endswith(self._source)}

    def keep(self, run_id: str, summary: Summary) -> None:
        """Store a finished run under the source that made it, which on a cluster may not be this one."""
        source = summary.versions.get("source", _UNKNOWN_SOURCE)
        _write_whole(self._runs / f"{run_id}-{folder_name(source)}.json", summary.to_json())

    def _check_resumable(self, run_ids: Collection[str]) -> str:
        """Return the source that used the folder last."""
        try:
            stored = json.loads((self._path / "sweep.json").read_bytes())
            known_format = stored["format_version"] <= FORMAT_VERSION
        except (OSError, ValueError, KeyError, TypeError):
            known_format = False
        if not known_format:
            raise ConfigError(
                f"{self._path}: already exists, and is no sweep that can be resumed; choose a new folder"
            )
        if others := sum(_run_id(path) not in run_ids for path in self._runs.glob("*.json")):
            raise ConfigError(
                f"{self._path}: holds {others} runs of another config, grid or version, "
                "which are never overwritten; choose a new folder"
            )
        return str(stored.get("source", _UNKNOWN_SOURCE))

    def _set_tables_aside(self, source: str) -> None:
        for path in [*self._path.glob("*.csv"), *self._path.glob("report.html")]:
            self.earlier_tables = self._path / "earlier" / folder_name(source)
            self.earlier_tables.mkdir(parents=True, exist_ok=True)
            path.replace(self.earlier_tables / path.name)


def _run_id(path: Path) -> str:
    return path.stem.partition("-")[0]


def _write_whole(path: Path, text: str) -> None:
    """A kill leaves the old file or the new one, never half of one."""
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def write_csv(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write rows, whose first names the columns. A number that is not finite leaves its cell empty."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(rows[0])
        writer.writerows([_cell(value) for value in row.values()] for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, float) and not math.isfinite(value):
        return ""
    # A spreadsheet would run such text as a formula.
    return (
        f"'{value}"
        if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        else value
    )
