"""An HDF5 file whose datasets grow along their first axis, and which is whole at every instant.

HDF5 cannot survive a kill or a full disk in the middle of a write. So there are two hidden copies. Each
append brings the one that is out of sight up to date, and then gives it the file's name in one step.
"""

import errno
import os
import shutil
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mimoloop.data.results.records import Dataset

_CHUNK_BYTES = 2**15
_INDEX_CACHE_BYTES = 2**17
# For HDF5's own needs, and for the summary and the report of a run that fills its disk.
_SPARE_BYTES = 2**21

Rows = Mapping[str, NDArray[Any]]
# Gives the axes and the unit of the dataset that has this name.
Describe = Callable[[str], Dataset]


class GrowingFile:
    """An HDF5 file to append to. It appears at the first `append`, and takes twice its size until closed."""

    def __init__(self, path: Path, describe: Describe, **attributes: object) -> None:
        self._path = path
        self._copies = [
            _Copy(path.with_name(f".{path.name}.{index}"), describe, attributes) for index in range(2)
        ]

    def append(self, rows: Rows, pause: Callable[[], object] = lambda: None) -> None:
        """Append rows to every dataset, with a `pause` after each, or raise `OSError` and change nothing."""
        hidden, shown = self._copies
        needed = _SPARE_BYTES + sum(
            values.nbytes for batch in [*hidden.waiting, rows] for values in batch.values()
        )
        if shutil.disk_usage(self._path.parent).free < needed:
            raise OSError(errno.ENOSPC, f"the disk of {self._path.parent} is full")
        hidden.waiting.append(rows)
        hidden.catch_up(pause)
        hidden.show_as(self._path)
        shown.waiting.append(rows)
        self._copies.reverse()

    def close(self) -> None:
        """Remove the hidden copies, and leave the file."""
        for copy in self._copies:
            copy.close()


class _Copy:
    """One of the two hidden copies, with the rows that it still lacks."""

    def __init__(self, path: Path, describe: Describe, attributes: Mapping[str, object]) -> None:
        self._describe = describe
        self.waiting: list[Rows] = []
        self._path = path
        self._attributes = attributes
        self._file: h5py.File | None = None
        self._datasets: dict[str, h5py.Dataset] = {}
        self._length = 0

    def catch_up(self, pause: Callable[[], object]) -> None:
        if self._file is None:
            # A lock would keep readers out while the run lasts.
            self._file = h5py.File(self._path, "x", rdcc_nbytes=0, locking=False)
            _fix_the_cache(self._file)
            self._file.attrs.update(self._attributes)
        for name in self.waiting[0]:
            values = np.concatenate([rows[name] for rows in self.waiting])
            # MATLAB would read HDF5's booleans as the words TRUE and FALSE.
            values = values.astype(np.uint8) if values.dtype == bool else values
            if name not in self._datasets:
                row = values.shape[1:]
                chunk = (max(1, _CHUNK_BYTES // values[:1].nbytes), *row)
                self._datasets[name] = self._file.create_dataset(
                    name, (0, *row), values.dtype, maxshape=(None, *row), chunks=chunk
                )
                _label(self._datasets[name], self._describe(name))
            _extend(self._datasets[name], self._length, values)
            pause()
        self._length += len(values)
        self.waiting.clear()
        self._file.flush()

    def show_as(self, path: Path) -> None:
        staged = self._path.with_suffix(".new")
        try:
            os.link(self._path, staged)
        except OSError:
            # FAT has no links. A copy is as safe, though ever slower.
            shutil.copyfile(self._path, staged)
        staged.replace(path)

    def close(self) -> None:
        if self._file is not None:
            with suppress(OSError, RuntimeError):
                self._file.close()
        self._path.unlink(missing_ok=True)


def _fix_the_cache(file: h5py.File) -> None:
    """HDF5 would keep the index of all that was ever written in memory."""
    cache = file.id.get_mdc_config()
    cache.set_initial_size = True
    cache.initial_size = cache.min_size = cache.max_size = _INDEX_CACHE_BYTES
    file.id.set_mdc_config(cache)


def _label(dataset: h5py.Dataset, description: Dataset) -> None:
    dataset.attrs["units"] = description.units
    for dimension, axis in zip(dataset.dims, description.axes, strict=True):
        dimension.label = axis


def _extend(dataset: h5py.Dataset, length: int, values: NDArray[Any]) -> None:
    """Through h5py's low level, since resizing and slicing would hold up a real-time slot."""
    dataset.id.set_extent((length + len(values), *values.shape[1:]))
    place = dataset.id.get_space()
    place.select_hyperslab((length,) + (0,) * (values.ndim - 1), values.shape)
    dataset.id.write(h5py.h5s.create_simple(values.shape), place, np.ascontiguousarray(values))
