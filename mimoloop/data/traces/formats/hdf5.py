"""HDF5, which includes the estimates of our own runs."""

import functools
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from mimoloop.data.storage import estimates
from mimoloop.data.traces.axes import role_of
from mimoloop.data.traces.contents import Contents, TraceError, Variable
from mimoloop.data.traces.formats import renew
from mimoloop.data.traces.formats.numpy_files import as_numbers, is_complex, is_numeric
from mimoloop.data.traces.hints import MIN_SNAPSHOTS


def read(path: Path) -> Contents:
    """List the numeric datasets and attributes of an HDF5 file, without loading the datasets."""
    contents = Contents("HDF5", {})
    variables = contents.variables

    def visit(name: str, node: h5py.HLObject) -> None:
        if name.startswith("#"):
            return
        if isinstance(node, h5py.Dataset) and node.shape is not None and is_numeric(node.dtype):
            variables[name] = dataset_variable(path, name, node)
        variables.update(numeric_attributes(name, node))

    with h5py.File(path, "r", locking=False) as file:
        visit("", file)
        file.visititems(visit)
        if file.attrs.get("content") == estimates.CONTENT:
            if (version := file.attrs["format_version"]) > estimates.FORMAT_VERSION:
                raise TraceError(f"has format version {version}; upgrade mimoloop")
            contents.format, contents.axes = "a run's estimates", "time,tone,tx"
            if len(file["ue0"]) > (drop_slots := int(file.attrs["slots_per_drop"])):
                contents.segment = drop_slots
    # A sounder's samples are what it received, and would be scored as if they were the channel.
    received = [name for name in variables if name.rpartition("/")[2] in renew.SAMPLE_DATASETS]
    received = [name for name in received if name.endswith("_Samples") or len(variables[name].shape) == 5]
    for name in received:
        del variables[name]
    if received and not any(variable.is_complex for variable in variables.values()):
        return renew.read(path)
    return contents


def dataset_variable(path: Path, key: str | h5py.Reference, dataset: h5py.Dataset) -> Variable:
    """Describe a numeric dataset, which `key` finds again when the file is opened to load it."""
    # MATLAB stores its axes in reverse order.
    reverse = "MATLAB_class" in dataset.attrs
    load = functools.partial(_load, path, key, reverse)
    shape, axes = (dataset.shape[::-1], None) if reverse else (dataset.shape, _labelled_axes(dataset))
    return Variable(shape, is_complex(dataset.dtype), load, load, axes=axes)


def numeric_attributes(name: str, node: h5py.HLObject) -> dict[str, Variable]:
    """The attributes of a group or dataset that are single numbers, named name/attribute."""
    return {
        f"{name}/{key}".lstrip("/"): Variable.holding(np.asarray(value))
        for key, value in node.attrs.items()
        if isinstance(value, np.integer | np.floating) and not key.startswith("MATLAB")
    }


def _labelled_axes(dataset: h5py.Dataset) -> str | None:
    """The roles of all axes, from their labels or, as in netCDF, the names of their dimension scales."""
    if "DIMENSION_LABELS" not in dataset.attrs and "DIMENSION_LIST" not in dataset.attrs:
        return None
    roles = []
    for dimension, length in zip(dataset.dims, dataset.shape, strict=True):
        labels = [dimension.label, *(scale.name.rpartition("/")[2] for scale in dimension.values())]
        role = next(filter(None, map(role_of, labels)), None)
        if role is None or (role == "reim" and length != 2):
            return None
        roles.append(role)
    if roles.count("time") != 1:
        return None
    # Beside a long time axis, a label such as "batch" may as well mean receivers.
    is_doubtful = "window" in roles and dataset.shape[roles.index("time")] >= MIN_SNAPSHOTS
    return None if is_doubtful else ",".join(roles)


def _load(
    path: Path, key: str | h5py.Reference, reverse: bool, index: tuple[slice, ...] = ()
) -> NDArray[Any]:
    with h5py.File(path, "r", locking=False) as file:
        values = as_numbers(np.asarray(file[key][index[::-1] if reverse else index]))
    return values.T if reverse else values
