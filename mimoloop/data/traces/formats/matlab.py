"""MATLAB files before v7.3."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mimoloop.data.traces.contents import Contents, Variable, check_size


def read(path: Path) -> Contents:
    """Load the numeric arrays of a MATLAB file, with those inside its structs."""
    import scipy.io

    # Only loading tells complex from real, so the limit is on the whole file.
    check_size(
        max(sum(math.prod(entry[1]) for entry in scipy.io.whosmat(path)) / 2, path.stat().st_size / 16)
    )
    loaded = scipy.io.loadmat(path, simplify_cells=True)
    return Contents("MATLAB", dict(_arrays("", loaded)))


def _arrays(name: str, value: object) -> Iterator[tuple[str, Variable]]:
    """The fields of a struct are named as in HDF5: struct/field."""
    if isinstance(value, dict):
        for key, entry in value.items():
            if not key.startswith("__"):
                yield from _arrays(f"{name}/{key}".lstrip("/"), entry)
    elif isinstance(value, np.ndarray | int | float | complex) and np.asarray(value).dtype.kind in "iufc":
        yield name, Variable.holding(np.asarray(value))
