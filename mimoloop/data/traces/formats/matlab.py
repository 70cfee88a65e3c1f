"""MATLAB files before v7.3."""

import warnings
from pathlib import Path

import numpy as np

from mimoloop.data.traces.contents import Contents, TraceError, Variable, check_size
from mimoloop.data.traces.formats import matlab_v5
from mimoloop.data.traces.formats.matlab_nodes import Node, NotNumeric
from mimoloop.data.traces.formats.matlab_workspace import list_contents


def read(path: Path, head: bytes, wanted: str | None) -> Contents:
    """Load the numeric arrays of a MATLAB file that starts with `head`, with those in structs and cells."""
    if head[: matlab_v5.HEADER_BYTES][124:] in matlab_v5.BYTE_ORDERS:
        return list_contents("MATLAB", matlab_v5.read_workspace(path), wanted)
    if head.startswith(b"# Created by Octave"):
        raise TraceError("is in Octave's text format; save it again with save -v7")
    if head.startswith(b"MATLAB"):
        raise TraceError("is truncated or damaged; save or copy it again")
    return list_contents("MATLAB", _read_v4(path), wanted)


def _read_v4(path: Path) -> dict[str, Node]:
    import scipy.io

    check_size(path.stat().st_size / 16)
    with warnings.catch_warnings(action="ignore"):
        loaded = scipy.io.loadmat(path, squeeze_me=True)
    return {name: _v4_node(value) for name, value in loaded.items() if not name.startswith("__")}


def _v4_node(value: object) -> Node:
    if (array := np.asarray(value)).dtype.kind in "iufc":
        return Variable.holding(array)
    return NotNumeric("char" if array.dtype.kind == "U" else "sparse")
