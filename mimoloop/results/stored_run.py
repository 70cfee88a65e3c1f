"""Reading a run folder. Nothing in it is imported or executed."""

from pathlib import Path
from typing import NamedTuple

from mimoloop.config.loading import load_stored
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError
from mimoloop.results.records import count_slots
from mimoloop.results.summary import Summary


class StoredRun(NamedTuple):
    folder: Path
    config: Config
    summary: Summary
    records: Path


def open_run(path: Path) -> StoredRun:
    """`path` is a run folder, or a file in one."""
    folder = path.parent if path.is_file() else path
    if (folder / "sweep.json").exists():
        raise ConfigError(
            f"{path}: is a sweep, which has its own page; give folders that `mimoloop run` wrote"
        )
    summary, records = folder / "summary.json", folder / "records.h5"
    for needed in (folder / "config.yaml", summary):
        if not needed.is_file():
            raise ConfigError(f"{path}: has no {needed.name}; give a folder that `mimoloop run` wrote")
    reading = summary
    try:
        stored = Summary.from_json(summary.read_bytes())
        reading = records
        # A run that was killed before its first slot has none.
        if stored.slots or records.exists():
            count_slots(records)
    except (OSError, ValueError, KeyError) as error:
        raise ConfigError(f"{reading}: cannot be read: {error}") from error
    return StoredRun(folder, load_stored(folder / "config.yaml"), stored, records)
