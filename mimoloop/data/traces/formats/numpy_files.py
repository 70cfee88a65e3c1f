"""NumPy's .npy and .npz. Headers are read first, so that nothing huge or pickled is loaded."""

import functools
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from mimoloop.data.traces.contents import Contents, TraceError, Variable
from mimoloop.data.traces.names import complex_pairs
from mimoloop.data.traces.selection import read_stored_part

NO_PICKLES = "holds pickled objects, which could run code and are never loaded; save a plain array instead"


def is_complex(dtype: np.dtype[Any]) -> bool:
    """Tell whether a type is complex, or a record of a real and an imaginary field as MATLAB writes it."""
    return dtype.kind == "c" or len(complex_pairs(dtype.names or ())) == 1


def is_numeric(dtype: np.dtype[Any]) -> bool:
    """Tell whether a type holds real or complex numbers."""
    return not dtype.hasobject and (dtype.kind in "iuf" or is_complex(dtype))


def as_numbers(values: NDArray[Any]) -> NDArray[Any]:
    """Turn records of a real and an imaginary field into complex numbers, and leave others as they are."""
    for real, imaginary in complex_pairs(values.dtype.names or ()):
        return np.asarray(values[real] + 1j * values[imaginary])
    return values


def read_npy(path: Path) -> Contents:
    """Read the header of a .npy file. Its array is loaded only when it is chosen."""
    with path.open("rb") as file:
        shape, _, dtype = _header(file)
    if dtype.hasobject:
        raise TraceError(NO_PICKLES)
    if path.stat().st_size < math.prod(shape) * dtype.itemsize:
        raise TraceError("is truncated; save or copy it again")
    variable = _variable(lambda: path.open("rb"), shape, dtype)
    return Contents("NumPy .npy", {"array": variable} if is_numeric(dtype) else {})


def read_npz(path: Path) -> Contents:
    """List the numeric arrays of a .npz file, without loading them."""
    variables, pickled = {}, False
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            if member.endswith(".npy"):
                with archive.open(member) as file:
                    shape, _, dtype = _header(file)
                pickled |= dtype.hasobject
                if is_numeric(dtype):
                    opened = functools.partial(_open_member, path, member)
                    variables[member.removesuffix(".npy")] = _variable(opened, shape, dtype)
            pickled |= member.endswith(".pkl")
    if pickled and all(variable.size <= 1 for variable in variables.values()):
        raise TraceError(NO_PICKLES)
    if not variables:
        raise TraceError("is a zip archive without NumPy arrays; unpack it, or save a spreadsheet as CSV")
    return Contents("NumPy .npz", variables)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    first_version = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if first_version else np.lib.format.read_array_header_2_0
    return read(file)


def _variable(
    opened: Callable[[], AbstractContextManager[IO[bytes]]], shape: tuple[int, ...], dtype: np.dtype[Any]
) -> Variable:
    def load() -> NDArray[Any]:
        with opened() as file:
            return as_numbers(np.lib.format.read_array(file, allow_pickle=False))

    def load_part(index: tuple[slice, ...]) -> NDArray[Any]:
        with opened() as file:
            if _header(file)[1]:
                return as_numbers(read_stored_part(file, dtype, shape[::-1], index[::-1]).T)
            return as_numbers(read_stored_part(file, dtype, shape, index))

    return Variable(shape, is_complex(dtype), load, load_part)


@contextmanager
def _open_member(path: Path, member: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        yield file
