"""HDF5, which includes MATLAB's v7.3 and the estimates of our own runs."""

import functools
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mimoloop.data.storage import estimates
from mimoloop.data.traces.contents import Contents, TraceError, Variable
from mimoloop.data.traces.formats.numpy_files import as_numbers, is_complex, is_numeric


def read(path: Path) -> Contents:
    """List the numeric datasets and attributes of an HDF5 file, without loading the datasets."""
    contents = Contents("HDF5", {})
    variables = contents.variables

    def visit(name: str, node: h5py.HLObject) -> None:
        if name.startswith("#"):
            return
        if isinstance(node, h5py.Dataset) and node.shape is not None and is_numeric(node.dtype):
            # MATLAB stores its axes in reverse order.
            reverse = "MATLAB_class" in node.attrs
            contents.format = "MATLAB v7.3" if reverse else contents.format
            load = functools.partial(_load, path, name, reverse)
            shape = node.shape[:: -1 if reverse else 1]
            variables[name] = Variable(shape, is_complex(node.dtype), load, load)
        for key, value in node.attrs.items():
            if isinstance(value, np.integer | np.floating) and not key.startswith("MATLAB"):
                variables[f"{name}/{key}".lstrip("/")] = Variable.holding(np.asarray(value))

    with h5py.File(path, "r", locking=False) as file:
        visit("", file)
        file.visititems(visit)
        if file.attrs.get("content") == estimates.CONTENT:
            if (version := file.attrs["format_version"]) > estimates.FORMAT_VERSION:
                raise TraceError(f"has format version {version}; upgrade mimoloop")
            contents.format, contents.axes = "a run's estimates", "time,tone,tx"
            if len(file["ue0"]) > (drop_slots := int(file.attrs["slots_per_drop"])):
                contents.segment = drop_slots
    return contents


def _load(path: Path, name: str, reverse: bool, index: tuple[slice, ...] = ()) -> NDArray[Any]:
    with h5py.File(path, "r", locking=False) as file:
        values = as_numbers(np.asarray(file[name][index[::-1] if reverse else index]))
    return values.T if reverse else values
