"""An HDF5 file whose datasets grow along their first axis, and which is whole at every instant."""

import io
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
from numpy.typing import NDArray

from mimoloop.data.results.records import Dataset
from mimoloop.data.storage.append_only_hdf5 import AppendOnlyHdf5
from mimoloop.data.storage.disk import publish, require_space, staged
from mimoloop.data.storage.snapshot import open_snapshot

_CHUNK_BYTES = 2**15

Rows = Mapping[str, NDArray[Any]]
# Gives the axes and the unit of the dataset that has this name.
Describe = Callable[[str], Dataset]


class GrowingFile:
    """An HDF5 file to append to. It takes its name at the first append, and any reader gets a snapshot."""

    def __init__(self, path: Path, describe: Describe, **attributes: object) -> None:
        self.attributes = attributes
        self._path, self._describe = path, describe
        self._file: io.FileIO | None = None
        self._hdf5: AppendOnlyHdf5 | None = None
        self._is_published = self._is_half_written = False

    def append(self, rows: Rows, pause: Callable[[], object] = lambda: None) -> None:
        """Append rows to every dataset, with a `pause` after each, or raise `OSError` and change nothing."""
        self.append_blocks([rows], pause)

    def append_blocks(self, blocks: Iterable[Rows], pause: Callable[[], object] = lambda: None) -> None:
        """Append several blocks of rows as one step. The blocks may come from the file that is replaced."""
        if self._is_half_written:
            raise OSError(f"{self._path}: an earlier write failed")
        self._is_half_written = True
        for rows in blocks:
            require_space(self._path.parent, sum(values.nbytes for values in rows.values()))
            self._hdf5 = self._hdf5 or self._create(rows, pause)
            for name, values in rows.items():
                self._hdf5.extend(name, values)
                pause()
        if self._hdf5:
            self._hdf5.commit()
            if not self._is_published:
                publish(self._path)
                self._is_published = True
        self._is_half_written = False

    def close(self) -> None:
        """End the file. If the disk has room, the library writes it anew, without the outdated headers."""
        if self._file is None or self._file.closed:
            return
        self._file.close()
        try:
            # The file is whole as it is, so a failure here loses nothing.
            with suppress(OSError, RuntimeError):
                if self._is_published:
                    self._compact()
        finally:
            staged(self._path).unlink(missing_ok=True)

    def _create(self, rows: Rows, pause: Callable[[], object]) -> AppendOnlyHdf5:
        template = io.BytesIO()
        with h5py.File(template, "w", libver=("earliest", "v108"), track_order=False) as file:
            file.attrs.update(self.attributes)
            for name, values in rows.items():
                _add_empty_dataset(file, name, values, self._describe(name))
                pause()
        self._file = io.FileIO(staged(self._path), "w")
        return AppendOnlyHdf5(self._file, template.getvalue())

    def _compact(self) -> None:
        require_space(self._path.parent, self._path.stat().st_size)
        with open_snapshot(self._path) as grown, h5py.File(staged(self._path), "w", locking=False) as compact:
            compact.attrs.update(grown.attrs)
            for name, dataset in grown.items():
                compact.copy(dataset, name)
        publish(self._path)


def _add_empty_dataset(file: h5py.File, name: str, like: NDArray[Any], description: Dataset) -> None:
    row, chunk_rows = like.shape[1:], max(1, _CHUNK_BYTES // like[:1].nbytes)
    # MATLAB would read HDF5's booleans as the words TRUE and FALSE.
    dtype = "uint8" if like.dtype == bool else like.dtype
    dataset = file.create_dataset(
        name, (0, *row), dtype, maxshape=(None, *row), chunks=(chunk_rows, *row), track_order=False
    )
    dataset.attrs["units"] = description.units
    for dimension, axis in zip(dataset.dims, description.axes, strict=True):
        dimension.label = axis
