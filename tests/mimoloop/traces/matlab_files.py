"""Workspaces saved as MATLAB saves them. A dict is a struct, a list a cell array, and None is []."""

import struct
import zlib
from typing import NamedTuple

import h5py
import numpy as np


class Object(NamedTuple):
    class_name: str


class StructArray(NamedTuple):
    structs: list


class CellMatrix(NamedTuple):
    """`entries` run down each column."""

    entries: list
    shape: tuple


def _shaped(value):
    return CellMatrix(value, (len(value), 1)) if isinstance(value, list) else value


def save_v5(path, workspace, order="<"):
    def element(kind, data):
        return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)

    def array(flags, name, shape, *rest):
        dimensions = [] if shape is None else [element(5, struct.pack(f"{order}{len(shape)}i", *shape))]
        head = [element(6, struct.pack(f"{order}II", flags, 0)), *dimensions, element(1, name.encode())]
        return element(14, b"".join([*head, *rest]))

    def matrix(value, name=""):
        value = _shaped(StructArray([value]) if isinstance(value, dict) else value)
        if value is None:
            return array(6, name, (0, 0), element(9, b""))
        if value.__class__ is Object and value.class_name == "function_handle":
            return array(16, name, (1, 1), matrix({"file": "", "workspace": Object("handle")}))
        if value.__class__ is Object and value.class_name == "sparse":
            return array(5, name, (90, 90), element(5, b""), element(5, bytes(364)), element(9, b""))
        if isinstance(value, Object):
            texts = (element(1, text.encode()) for text in ("MCOS", value.class_name))
            return array(17, name, None, *texts, matrix(np.arange(6)))
        if isinstance(value, CellMatrix):
            return array(1, name, value.shape, *map(matrix, value.entries))
        if isinstance(value, StructArray):
            fields = element(1, b"".join(field.encode().ljust(32, b"\0") for field in value.structs[0]))
            entries = (matrix(entry) for one in value.structs for entry in one.values())
            width = struct.pack(f"{order}Ii", 4 << 16 | 5, 32)
            return array(2, name, (1, len(value.structs)), width, fields, *entries)
        if isinstance(value, str):
            return array(4, name, (1, len(value)), element(16, value.encode()))
        value = np.atleast_2d(value)
        flags = {"c": 0x806, "b": 0x209}.get(value.dtype.kind, 6)
        parts = [value.real, value.imag] if value.dtype.kind == "c" else [value]
        return array(
            flags, name, value.shape, *(element(9, part.astype(f"{order}f8").tobytes("F")) for part in parts)
        )

    packed = [zlib.compress(matrix(value, name), 1) for name, value in workspace.items()]
    header = b"MATLAB 5.0 MAT-file".ljust(124) + struct.pack(f"{order}HH", 0x100, 0x4D49)
    path.write_bytes(header + b"".join(struct.pack(f"{order}II", 15, len(data)) + data for data in packed))
    return path


def save_v73(path, workspace):
    def references(values, shape):
        nodes = [store(file["#refs#"], next(numbers), value) for value in values]
        return np.array([node.ref for node in nodes], h5py.ref_dtype).reshape(shape[::-1])

    def store(group, name, value):
        value, attributes = _shaped(value), {}
        if isinstance(value, dict | StructArray):
            node, class_name = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value.structs[0]:
                if isinstance(value, dict):
                    store(node, field, value[field])
                else:
                    node[field] = references([one[field] for one in value.structs], (1, len(value.structs)))
        elif isinstance(value, Object) and value.class_name in ("sparse", "function_handle"):
            node, class_name = group.create_group(name), value.class_name.replace("sparse", "double")
            node["data"] = np.ones((500, 2))
            attributes = {"MATLAB_sparse": 90} if value.class_name == "sparse" else {}
        else:
            if value is None:
                data, class_name, attributes = np.zeros(2, "u8"), "double", {"MATLAB_empty": 1}
            elif isinstance(value, Object):
                data, class_name = np.ones((1, 6), "u4"), value.class_name
            elif isinstance(value, CellMatrix):
                data, class_name = references(*value), "cell"
            elif isinstance(value, str):
                data, class_name = np.array([list(value.encode())], "u2").T, "char"
            elif (data := np.atleast_2d(value).T).dtype.kind == "c":
                data, class_name = np.rec.fromarrays([data.real, data.imag], names="real,imag"), "double"
            else:
                data, class_name = data * 1, "logical" if data.dtype.kind == "b" else "double"
            node = group.create_dataset(name, data=data)
        node.attrs.update(attributes | {"MATLAB_class": np.bytes_(class_name)})
        return node

    numbers = map(str, range(10**6))
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in workspace.items():
            store(file, name, value)
    with path.open("r+b") as header:
        header.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path
