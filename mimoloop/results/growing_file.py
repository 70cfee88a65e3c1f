"""An HDF5 file whose datasets grow along their first axis."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

_CHUNK_BYTES = 2**15


class GrowingFile:
    """The file must be new. It is made at the first `append`."""

    def __init__(self, path: Path, **attributes: object) -> None:
        self._path = path
        self._attributes = attributes
        self._file: h5py.File | None = None
        self._datasets: dict[str, h5py.Dataset] = {}

    def append(self, rows: Mapping[str, NDArray[Any]]) -> None:
        if self._file is None:
            self._file = h5py.File(self._path, "x", rdcc_nbytes=4 * _CHUNK_BYTES)
            self._file.attrs.update(self._attributes)
        for name, values in rows.items():
            # MATLAB would read HDF5's booleans as the words TRUE and FALSE.
            values = values.astype(np.uint8) if values.dtype == bool else values
            if name not in self._datasets:
                row = values.shape[1:]
                chunk = (max(1, _CHUNK_BYTES // values[:1].nbytes), *row)
                self._datasets[name] = self._file.create_dataset(
                    name, (0, *row), values.dtype, maxshape=(None, *row), chunks=chunk
                )
            start = len(self._datasets[name])
            self._datasets[name].resize(start + len(values), axis=0)
            self._datasets[name][start:] = values
        self._file.flush()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
