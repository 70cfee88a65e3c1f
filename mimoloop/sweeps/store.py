"""The folder of a sweep. Each finished run is kept at once, as runs/ID.json, which is what resuming reads."""

import json
import uuid
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mimoloop.errors import ConfigError
from mimoloop.results.summary import Summary

FORMAT_VERSION = 1


class Store:
    """Opens a new or empty folder, or one whose finished runs all belong to this sweep.

    Args:
        description: What sweep.json should say.
    """

    def __init__(self, path: Path, run_ids: Collection[str], description: dict[str, Any]) -> None:
        self._runs = path / "runs"
        try:
            path.mkdir(parents=True, exist_ok=True)
            if any(path.iterdir()):
                self._check_resumable(path, run_ids)
            _write_whole(
                path / "sweep.json", json.dumps({"format_version": FORMAT_VERSION, **description}, indent=2)
            )
            self._runs.mkdir(exist_ok=True)
        except OSError as error:
            raise ConfigError(
                f"{path}: cannot write there ({error.strerror}); choose another folder"
            ) from error

    def finished(self) -> dict[str, Summary]:
        """The runs so far. One whose file is damaged counts as not run."""
        summaries = {}
        for path in self._runs.glob("*.json"):
            try:
                summaries[path.stem] = Summary.from_json(path.read_bytes())
            except ValueError:
                continue
        return summaries

    def keep(self, run_id: str, summary: str) -> None:
        _write_whole(self._runs / f"{run_id}.json", summary)

    def _check_resumable(self, path: Path, run_ids: Collection[str]) -> None:
        try:
            known_format = json.loads((path / "sweep.json").read_bytes())["format_version"] <= FORMAT_VERSION
        except (OSError, ValueError, KeyError, TypeError):
            known_format = False
        if not known_format:
            raise ConfigError(
                f"{path}: already exists, and is no sweep that can be resumed; choose a new folder"
            )
        if strangers := sum(run.stem not in run_ids for run in self._runs.glob("*.json")):
            raise ConfigError(
                f"{path}: holds {strangers} runs of another config, grid or version, "
                "which are never overwritten; choose a new folder"
            )


def _write_whole(path: Path, text: str) -> None:
    """A kill leaves the old file or the new one, never half of one."""
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)
