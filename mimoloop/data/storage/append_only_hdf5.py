"""Appending to an HDF5 file without changing a byte that a reader may depend on.

The HDF5 library updates a file's index in place. A kill in mid-write then ruins the file, and so does every
write for a reader that has it open. Its SWMR mode needs readers that ask for it, and repair after a kill.

So the library writes only the empty datasets, with their types and attributes. Each commit adds the new rows,
and new copies of the dataset headers and of the index nodes that changed. Last, it points the superblock to
the new root group. A reader takes that pointer once, as it opens the file, and so keeps a snapshot.

The structures are those of the HDF5 File Format Specification: superblock 0, object header 1, B-tree 1.
"""

import io
import os
import struct
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

_UNDEFINED = 2**64 - 1
# Offsets in the superblock.
_END_OF_FILE, _ROOT_HEADER, _ROOT_CACHE_TYPE = 40, 64, 72
# Types of header messages.
_NIL, _DATASPACE, _LINK_INFO, _LINK, _LAYOUT, _GROUP_INFO, _ATTRIBUTE, _CONTINUATION = (
    0,
    1,
    2,
    6,
    8,
    10,
    12,
    16,
)
# Offsets of the first axis's length in a dataspace message, and of the index's address in a layout message.
_LENGTH_AT, _INDEX_AT = 8, 3
_NODE_CHILDREN = 64

# A header message: its type, its flags and its content.
_Message = tuple[int, int, bytes]
# A chunk or an index node: its first row, and its address.
_Child = tuple[int, int]


class AppendOnlyHdf5:
    """Writes rows to the datasets of an HDF5 file. Readers see them from the next `commit` on.

    Args:
        file: A new, unbuffered file.
        template: An HDF5 file in the earliest format, whose datasets are empty and chunked by rows.
    """

    def __init__(self, file: io.FileIO, template: bytes) -> None:
        self._space = _FileSpace(file)
        self._space.add(template)
        # The superblock must not remember the template's own root group.
        self._space.write(_ROOT_CACHE_TYPE, bytes(4))
        with h5py.File(io.BytesIO(template)) as empty:
            self._attributes = [one for one in _messages(template, empty) if one[0] == _ATTRIBUTE]
            self._datasets = {
                name: _Dataset(self._space, dataset, _messages(template, dataset))
                for name, dataset in empty.items()
            }

    def extend(self, name: str, rows: NDArray[Any]) -> None:
        """Write further rows of one dataset."""
        self._datasets[name].extend(rows)

    def commit(self) -> None:
        """Show readers all rows so far. They reach the disk first, so a power cut leaves a whole file too."""
        root: list[_Message] = [
            (_LINK_INFO, 0, struct.pack("<BBQQ", 0, 0, _UNDEFINED, _UNDEFINED)),
            (_GROUP_INFO, 0, bytes(2)),
            *(_link(name, dataset.header_address) for name, dataset in self._datasets.items()),
            *self._attributes,
        ]
        address = self._space.add(_header(root))
        self._space.sync()
        self._space.write(_END_OF_FILE, struct.pack("<Q", self._space.end))
        self._space.write(_ROOT_HEADER, struct.pack("<Q", address))


class _FileSpace:
    """A file that is handed out from its start to its `end`."""

    def __init__(self, file: io.FileIO) -> None:
        self._file = file
        self.end = 0

    def add(self, content: bytes) -> int:
        address, self.end = self.end, self.end + len(content)
        self.write(address, content)
        return address

    def write(self, address: int, content: bytes) -> None:
        self._file.seek(address)
        left = memoryview(content)
        while left:
            left = left[self._file.write(left) :]

    def sync(self) -> None:
        os.fsync(self._file.fileno())


class _Dataset:
    """The chunks of one dataset, their index, and the newest copy of its header."""

    def __init__(self, space: _FileSpace, empty: h5py.Dataset, messages: list[_Message]) -> None:
        self._space, self._messages = space, messages
        self._dtype, self._row_shape, self._chunk_rows = empty.dtype, empty.shape[1:], empty.chunks[0]
        self._row_bytes = self._dtype.itemsize * int(np.prod(self._row_shape))
        self._rows = self._capacity = self._last_chunk = 0
        # For each level of the index from the leaves up, the children of the one node that is not yet full.
        self._open_nodes: list[list[_Child]] = []
        self._index_address = _UNDEFINED
        self.header_address: int = h5py.h5o.get_info(empty.id).addr

    def extend(self, rows: NDArray[Any]) -> None:
        if rows.shape[1:] != self._row_shape:
            raise ValueError(f"rows of the shape {rows.shape[1:]} do not fit those of {self._row_shape}")
        content = rows.astype(self._dtype, copy=False).tobytes()
        chunk_bytes = self._chunk_rows * self._row_bytes
        room = (self._capacity - self._rows) * self._row_bytes
        if room:
            self._space.write(self._last_chunk + chunk_bytes - room, content[:room])
        if rest := content[room:]:
            first = self._space.add(rest + bytes(-len(rest) % chunk_bytes))
            for address in range(first, self._space.end, chunk_bytes):
                self._add_chunk(address)
            self._index_address = self._write_open_nodes()
        self._rows += len(rows)
        self.header_address = self._space.add(_header(list(self._current_messages())))

    def _add_chunk(self, address: int) -> None:
        child, self._last_chunk = (self._capacity, address), address
        self._capacity += self._chunk_rows
        for level, children in enumerate(self._open_nodes):
            children.append(child)
            if len(children) < _NODE_CHILDREN:
                return
            child = self._write_node(level, children)
            children.clear()
        self._open_nodes.append([child])

    def _write_open_nodes(self) -> int:
        """Returns the address of the root."""
        below: list[_Child] = []
        for level, children in enumerate(self._open_nodes):
            if children or below:
                below = [self._write_node(level, children + below)]
        return below[0][1]

    def _write_node(self, level: int, children: list[_Child]) -> _Child:
        """A key holds a chunk's size and its position on each axis. Keys and addresses alternate."""
        key = struct.Struct(f"<IIQ{8 * len(self._row_shape) + 8}x")
        size = self._chunk_rows * self._row_bytes
        entries = b"".join(key.pack(size, 0, row) + struct.pack("<Q", address) for row, address in children)
        entries += key.pack(0, 0, self._capacity)
        start = struct.pack("<4sBBHQQ", b"TREE", 1, level, len(children), _UNDEFINED, _UNDEFINED)
        node = start + entries.ljust(_NODE_CHILDREN * (key.size + 8) + key.size, b"\0")
        return children[0][0], self._space.add(node)

    def _current_messages(self) -> Iterator[_Message]:
        changes = {_DATASPACE: (_LENGTH_AT, self._rows), _LAYOUT: (_INDEX_AT, self._index_address)}
        for kind, flags, content in self._messages:
            if kind in changes:
                at, value = changes[kind]
                yield kind, flags, content[:at] + struct.pack("<Q", value) + content[at + 8 :]
            else:
                yield kind, flags, content


def _messages(template: bytes, node: h5py.HLObject) -> list[_Message]:
    """Read the header of a dataset or a group, which may continue in further blocks."""
    address = h5py.h5o.get_info(node.id).addr
    found, blocks = [], [(address + 16, *struct.unpack_from("<I", template, address + 8))]
    while blocks:
        at, length = blocks.pop(0)
        end = at + length
        while at < end:
            kind, size, flags = struct.unpack_from("<HHB", template, at)
            content, at = template[at + 8 : at + 8 + size], at + 8 + size
            if kind == _CONTINUATION:
                blocks.append(struct.unpack_from("<QQ", content))
            elif kind != _NIL:
                found.append((kind, flags, content))
    return found


def _header(messages: list[_Message]) -> bytes:
    padded = [(kind, flags, content + bytes(-len(content) % 8)) for kind, flags, content in messages]
    body = b"".join(struct.pack("<HHB3x", kind, len(part), flags) + part for kind, flags, part in padded)
    return struct.pack("<BxHII4x", 1, len(messages), 1, len(body)) + body


def _link(name: str, address: int) -> _Message:
    return _LINK, 0, struct.pack("<BBB", 1, 0, len(name)) + name.encode("ascii") + struct.pack("<Q", address)
