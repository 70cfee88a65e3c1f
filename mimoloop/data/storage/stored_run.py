"""Reading a run folder. Nothing in it is imported or executed."""

from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from mimoloop.config.loading import load_stored
from mimoloop.config.schema import Config
from mimoloop.data.results.records import DATASETS, FORMAT_VERSION, Arrays, with_later_datasets
from mimoloop.data.results.run import Run
from mimoloop.data.results.summary import Summary
from mimoloop.data.storage.estimates import ESTIMATES_FILE
from mimoloop.data.storage.folders import is_running
from mimoloop.data.storage.snapshot import open_snapshot
from mimoloop.errors import ConfigError

_READ_BYTES = 2**18


class StoredRun(NamedTuple):
    """A run folder, whose records stay on disk until they are asked for."""

    folder: Path
    config: Config
    summary: Summary

    @property
    def records_path(self) -> Path:
        """The path of records.h5, which a run that was killed before its first slot does not have."""
        return self.folder / "records.h5"

    def count_slots(self) -> int:
        """Count the stored slots, warm-up included. Raises `ValueError` for a file of a later format."""
        with open_snapshot(self.records_path) as file:
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise ValueError(f"it has format version {version}; upgrade mimoloop")
            return len(file["slot"])

    def dataset_blocks(self, names: Collection[str]) -> Iterator[Arrays]:
        """Read those of the datasets that exist, in blocks, so that memory does not grow with the run."""
        with open_snapshot(self.records_path) as file:
            step, slots = max(1, _READ_BYTES // file["power"][:1].nbytes), len(file["slot"])
            for start in range(0, slots, step):
                yield _read(file, names, slice(start, min(start + step, slots)))

    def current_blocks(self) -> Iterator[Arrays]:
        """Read all the records in blocks, with the datasets that the run would have if it were made today."""
        for block in self.dataset_blocks(DATASETS) if self.records_path.exists() else ():
            yield with_later_datasets(block)

    def load(self) -> Run:
        """Read all the records into memory. Of a run that is going on, read those that the summary covers."""
        if not self.records_path.exists():
            return Run(self.config, self.summary, {})
        try:
            with open_snapshot(self.records_path) as file:
                covered = sum(segment.slots_run for segment in self.summary.segments)
                slots = covered if covered and is_running(self.folder) else len(file["slot"])
                return Run(self.config, self.summary, _read(file, DATASETS, slice(slots)))
        except (OSError, RuntimeError, KeyError) as error:
            raise ConfigError(f"{self.records_path}: cannot be read: {error}") from error


def open_run(path: Path) -> StoredRun:
    """Check a run folder, given it or a file in it, and read its config and its summary.

    Raises:
        ConfigError: It is no run folder, it is damaged, or a later mimoloop wrote it.
    """
    if not path.exists():
        raise ConfigError(f"{path}: does not exist; give a folder that `mimoloop run` wrote")
    folder = path.parent if path.is_file() else path
    if (folder / "sweep.json").exists():
        raise ConfigError(
            f"{path}: is a sweep, which has its own page and results.csv; "
            "give a folder that `mimoloop run` wrote"
        )
    if (folder / ESTIMATES_FILE).exists() and not (folder / "summary.json").exists():
        raise ConfigError(f"{path}: is a sounding, with channels but no run; give it to `mimoloop predict`")
    for needed in ("config.yaml", "summary.json"):
        if not (folder / needed).is_file():
            raise ConfigError(f"{path}: has no {needed}; give a folder that `mimoloop run` wrote")
    config, reading = load_stored(folder / "config.yaml"), folder / "summary.json"
    try:
        run = StoredRun(folder, config, Summary.from_json(reading.read_bytes()))
        reading = run.records_path
        if run.summary.slots or reading.exists():
            run.count_slots()
    except (OSError, ValueError, KeyError) as error:
        raise ConfigError(f"{reading}: cannot be read: {error}") from error
    return run


def _read(file: h5py.File, names: Iterable[str], slots: slice) -> Arrays:
    """Booleans are stored as bytes."""
    stored = {name: file[name][slots] for name in names if name in file}
    return {
        name: values.astype(bool) if values.dtype == np.uint8 else values for name, values in stored.items()
    }
