"""The MAT-file format of MATLAB 5 to 7.2, which `save` still writes by default.

SciPy gives up on a whole workspace for some function handles, and loses the names of other objects.
An element states its own length, so this reader steps over whatever is not numbers.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimoloop.data.traces.contents import TraceError, Variable, check_size
from mimoloop.data.traces.formats.matlab_nodes import Cells, Node, NotNumeric

HEADER_BYTES = 128
BYTE_ORDERS = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}

_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _OPAQUE = 1, 2, 3, 17
_NUMERIC = range(6, 16)
_OTHER_CLASSES = {4: "char", 5: "sparse", 16: "function_handle"}
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_BYTES_A_COEFFICIENT = 16

_Element = tuple[int, memoryview]


def read_workspace(path: Path) -> dict[str, Node]:
    """Load the variables of a MAT-file by name."""
    workspace: dict[str, Node] = {}
    loaded = 0
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        order = BYTE_ORDERS[header[-4:]]
        # The contents of all objects lie in one element, which only MATLAB can interpret.
        (objects_at,) = struct.unpack_from(f"{order}Q", header, 116)
        while (position := file.tell()) < path.stat().st_size:
            kind, size = struct.unpack(f"{order}II", file.read(8))
            if kind not in (_MATRIX, _COMPRESSED) or position + 8 + size > path.stat().st_size:
                raise TraceError(f"is truncated or damaged at byte {position}; save or copy it again")
            if position == objects_at:
                file.seek(size, 1)
                continue
            check_size((loaded + size) / _BYTES_A_COEFFICIENT)
            data = file.read(size)
            body = _inflated(data, order, loaded) if kind == _COMPRESSED else memoryview(data)
            loaded += len(body)
            name, node = _matrix(body, order)
            if name:
                workspace[name] = node
    return workspace


def _inflated(data: bytes, order: str, loaded: int) -> memoryview:
    _, size = struct.unpack(f"{order}II", zlib.decompressobj().decompress(data, 8))
    check_size((loaded + size) / _BYTES_A_COEFFICIENT)
    # A little more than is needed reaches the checksum.
    return memoryview(zlib.decompressobj().decompress(data, size + 16))[8 : 8 + size]


def _elements(data: memoryview, order: str) -> Iterator[_Element]:
    """Each element is a type, a length and its bytes, padded to 8. One of up to 4 bytes has a short tag."""
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, position)
        if kind >> 16:
            yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
            position += 8
        else:
            yield kind, data[position + 8 : position + 8 + size]
            position += 8 + size + -size % 8
    raise ValueError("an array ends early")


def _matrix(data: memoryview, order: str) -> tuple[str, Node]:
    if not data:
        return "", None
    elements = _elements(data, order)
    (flags,) = struct.unpack_from(f"{order}I", next(elements)[1])
    array_class = flags & 0xFF
    if array_class == _OPAQUE:
        name, _, class_name = (_text(next(elements)[1]) for _ in range(3))
        return name, NotNumeric(class_name)
    lengths = next(elements)[1]
    shape = struct.unpack(f"{order}{len(lengths) // 4}I", lengths)
    name, count = _text(next(elements)[1]), math.prod(shape)
    if count == 0:
        return name, None
    if array_class == _CELL:
        return name, Cells([_matrix(next(elements)[1], order)[1] for _ in range(count)], shape)
    if array_class == _OBJECT:
        # An object of the old kind is a struct that starts with the name of its class.
        next(elements)
    if array_class in (_STRUCT, _OBJECT):
        return name, _structs(elements, order, shape)
    if flags & _LOGICAL_FLAG:
        return name, NotNumeric("logical")
    if array_class not in _NUMERIC:
        return name, NotNumeric(_OTHER_CLASSES.get(array_class, "object"))
    parts = [_numbers(next(elements), order, shape) for _ in range(2 if flags & _COMPLEX_FLAG else 1)]
    return name, Variable(parts[0].shape, len(parts) == 2, lambda: _joined(*parts))


def _structs(elements: Iterator[_Element], order: str, shape: tuple[int, ...]) -> Node:
    (width,) = struct.unpack(f"{order}I", next(elements)[1])
    names = next(elements)[1]
    fields = [_text(names[start : start + width]) for start in range(0, len(names), width or 1)]
    if not fields:
        return None
    structs: list[Node] = [
        {field: _matrix(next(elements)[1], order)[1] for field in fields} for _ in range(math.prod(shape))
    ]
    return structs[0] if len(structs) == 1 else Cells(structs, shape)


def _numbers(element: _Element, order: str, shape: tuple[int, ...]) -> NDArray[Any]:
    kind, data = element
    if kind not in _DTYPES:
        raise ValueError("an array has no known type")
    return np.frombuffer(data, order + _DTYPES[kind]).reshape(shape, order="F").squeeze()


def _joined(real: NDArray[Any], imaginary: NDArray[Any] | None = None) -> NDArray[Any]:
    if imaginary is None:
        return real.astype(real.dtype.newbyteorder("="))
    values = np.empty(real.shape, np.result_type(real, imaginary, np.complex64))
    values.real, values.imag = real, imaginary
    return values


def _text(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("latin-1")
