"""MATLAB's v7.3 files, which are HDF5 with a class on each node and references for cells."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mimoloop.data.traces.contents import Contents, Variable
from mimoloop.data.traces.formats import hdf5
from mimoloop.data.traces.formats.matlab_nodes import Cells, Node, NotNumeric
from mimoloop.data.traces.formats.matlab_workspace import list_contents
from mimoloop.data.traces.formats.numpy_files import as_numbers, is_numeric
from mimoloop.data.traces.hints import MAX_COEFFICIENTS, MAX_WIDTH

_PLAIN_CLASSES = {"", "double", "single", "cell", "struct"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def is_workspace(path: Path) -> bool:
    """Tell whether an HDF5 file holds MATLAB's variables."""
    with h5py.File(path, "r", locking=False) as file:
        return any("MATLAB_class" in node.attrs for node in file.values() if node is not None)


def read(path: Path, wanted: str | None) -> Contents:
    """List the numeric arrays of a v7.3 file. Large ones are loaded only when they are chosen."""
    with h5py.File(path, "r", locking=False) as file:
        reader = _NodeReader(path, file)
        workspace = {name: reader.node(name) for name in file if not name.startswith("#")}
        contents = list_contents("MATLAB v7.3", workspace, wanted)
        for name in ("", *workspace):
            contents.variables |= hdf5.numeric_attributes(name, file[name or "/"])
    return contents


class _Struct(Mapping[str, Node]):
    """A struct that opens a field only on use, since most fields of a packet are never needed."""

    def __init__(self, fields: Iterable[str], open_field: Callable[[str], Node]) -> None:
        self._fields, self._open_field = fields, open_field
        self._opened: dict[str, Node] = {}

    def __getitem__(self, field: str) -> Node:
        if field not in self._opened:
            self._opened[field] = self._open_field(field) if field in self._fields else None
        return self._opened[field]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return sum(1 for _ in self._fields)


class _NodeReader:
    def __init__(self, path: Path, file: h5py.File) -> None:
        self._path, self._file = path, file
        self._loaded = 0

    def node(self, key: str | h5py.Reference, parent: h5py.Group | None = None) -> Node:
        """Open what a name or a reference leads to."""
        if not key:
            return None
        node = (self._file if parent is None else parent)[key]
        attributes = node.attrs
        class_name = attributes.get("MATLAB_class", "")
        class_name = class_name.decode() if isinstance(class_name, bytes) else str(class_name)
        if "MATLAB_empty" in attributes:
            return None
        if class_name not in _PLAIN_CLASSES:
            return NotNumeric(class_name)
        if isinstance(node, h5py.Group):
            return NotNumeric("sparse") if "MATLAB_sparse" in attributes else self._structs(node)
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            return None
        if h5py.check_ref_dtype(node.dtype):
            return Cells([self.node(reference) for reference in node[...].ravel()], node.shape[::-1])
        if not is_numeric(node.dtype):
            return NotNumeric("char")
        # Opening the file again for each packet would take longer than reading it now.
        if node.size <= MAX_WIDTH and self._loaded < MAX_COEFFICIENTS and class_name:
            self._loaded += node.size
            return Variable.holding(as_numbers(node[...]).T)
        return hdf5.dataset_variable(self._path, node.ref, node)

    def _structs(self, group: h5py.Group) -> Node:
        """In a struct array, each field is an array of references that has no class of its own."""
        fields = list(group)
        if not fields:
            return None
        first = group[fields[0]]
        is_array = isinstance(first, h5py.Dataset) and h5py.check_ref_dtype(first.dtype)
        if not is_array or "MATLAB_class" in first.attrs:
            return _Struct(fields, lambda field: self.node(field, group))
        references: dict[str, Any] = {field: np.ravel(group[field][...]) for field in fields}

        def entry(index: int) -> Node:
            return _Struct(fields, lambda field: self.node(references[field][index]))

        return Cells(list(map(entry, range(first.size))), first.shape[::-1])
