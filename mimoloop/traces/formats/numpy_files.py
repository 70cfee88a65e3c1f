"""NumPy's .npy and .npz. Headers are read first, so that nothing huge or pickled is loaded."""

import functools
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from mimoloop.traces.contents import Contents, Variable
from mimoloop.traces.formats.fields import as_numbers, is_complex, is_numeric
from mimoloop.traces.trace import TraceError

NO_PICKLES = "holds pickled objects, which could run code and are never loaded; save a plain array instead"


def read_npy(path: Path) -> Contents:
    with path.open("rb") as file:
        shape, dtype = _header(file)
    if dtype.hasobject:
        raise TraceError(NO_PICKLES)
    variable = Variable(shape, is_complex(dtype), lambda: as_numbers(np.load(path, allow_pickle=False)))
    return Contents("NumPy .npy", {"array": variable} if is_numeric(dtype) else {})


def read_npz(path: Path) -> Contents:
    variables, pickled = {}, False
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shape, dtype = _header(file)
                pickled |= dtype.hasobject
                if is_numeric(dtype):
                    load = functools.partial(_load_member, path, member)
                    variables[member.removesuffix(".npy")] = Variable(shape, is_complex(dtype), load)
            pickled |= member.endswith(".pkl")
    if pickled and all(variable.size <= 1 for variable in variables.values()):
        raise TraceError(NO_PICKLES)
    if not variables:
        raise TraceError("is a zip archive without NumPy arrays; unpack it, or save a spreadsheet as CSV")
    return Contents("NumPy .npz", variables)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    first_version = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _load_member(path: Path, member: str) -> NDArray[Any]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        return as_numbers(np.lib.format.read_array(file, allow_pickle=False))
