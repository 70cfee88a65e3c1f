"""Captures of the Intel 5300 and Atheros CSI tools, through csiread.

csiread copies records into buffers of fixed size without checking, so every record is checked here first.
"""

import itertools
import mmap
import struct
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from mimoloop.data.traces.contents import Contents, Stamps, TraceError, Variable, check_size
from mimoloop.data.traces.formats import subcarriers

Endian = Literal["little", "big"]

_INTEL_40_MHZ_FLAG = 0x800
_ATHEROS_TONES = {56: subcarriers.VHT[20], 114: subcarriers.VHT[40]}
_ATHEROS_MARKS = (b"\x00", b"\xff")


class _Shape(NamedTuple):
    """The shape of the CSI in a record. All are zero in a record without CSI."""

    tones: int = 0
    receivers: int = 0
    antennas: int = 0


def read(path: Path) -> Contents | None:
    """Read an Intel 5300 or Atheros capture, or return None if the file is neither."""
    if shapes := _walk(path, 0, "big", _intel_shape):
        return _read_intel(path, shapes)
    # Some versions of the Atheros tool first write 0xFF for big-endian or 0x00 for little-endian.
    # Files do not always agree with their mark, so the records decide.
    with path.open("rb") as file:
        starts = (0, 1) if file.read(1) in _ATHEROS_MARKS else (0,)
    endians: tuple[Endian, ...] = ("little", "big")
    for start, endian in itertools.product(starts, endians):
        if shapes := _walk(path, start, endian, _atheros_shape):
            return _read_atheros(path, shapes, start, endian)
    return None


def _walk(
    path: Path, start: int, endian: Endian, shape_of: Callable[[bytes, Endian], _Shape | None]
) -> list[_Shape]:
    """Both formats are records, each after its length in two bytes."""
    shapes: list[_Shape] = []
    position, coefficients = start, 0
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        while position < len(data):
            end = position + 2 + int.from_bytes(data[position : position + 2], endian)
            shape = shape_of(data[position + 2 : end], endian) if end <= len(data) else None
            if shape is None:
                if not coefficients:
                    return []
                fault = "truncated" if end > len(data) else "damaged"
                raise TraceError(f"is {fault}; its first {position} bytes are whole records, so keep those")
            shapes.append(shape)
            coefficients += shape.tones * shape.receivers * shape.antennas
            check_size(coefficients)
            position = end
    return shapes if coefficients else []


def _intel_shape(record: bytes, _: Endian) -> _Shape | None:
    if record[:1] == b"\xc1" and 24 < len(record) <= 1025:
        return _Shape()
    if record[:1] != b"\xbb" or not 21 < len(record) <= 1025:
        return None
    receivers, antennas, order, size = struct.unpack_from("<BB5xBH", record, 9)
    ports = [order >> 2 * chain & 3 for chain in range(receivers)]
    fits = size == 60 * receivers * antennas + 12 <= len(record) - 21 and max(ports, default=3) < 3
    return _Shape(30, max(receivers, max(ports) + 1), antennas) if fits and 0 < antennas <= 3 else None


def _atheros_shape(record: bytes, endian: Endian) -> _Shape | None:
    if len(record) < 25:
        return None
    size, tones, receivers, antennas, payload = struct.unpack_from(
        f"{'<' if endian == 'little' else '>'}H6xBBB4xH", record, 8
    )
    if 25 + size + payload != len(record) or max(size, payload) > 4096 or max(receivers, antennas) > 3:
        return None
    if size == 0:
        return _Shape()
    fits = tones in _ATHEROS_TONES and 8 * size >= 20 * tones * receivers * antennas > 0
    return _Shape(tones, receivers, antennas) if fits else None


def _read_intel(path: Path, shapes: list[_Shape]) -> Contents:
    import csiread

    _, receivers, antennas = np.max(shapes, axis=0).tolist()
    capture = csiread.Intel(str(path), receivers, antennas, if_report=False, bufsize=len(shapes))
    capture.read()
    wide = np.mean(capture.rate & _INTEL_40_MHZ_FLAG > 0) > 0.5
    tones = subcarriers.INTEL_5300[40 if wide else 20]
    # csiread divides by each packet's power.
    empty = ~capture.csi.any(axis=(1, 2, 3))
    capture.csi[empty] = 1
    csi = capture.get_scaled_csi(inplace=True)
    csi[empty] = 0
    contents = _contents("an Intel 5300 capture", csi, capture.timestamp_low, tones)
    contents.notes.append("The card's gain control is undone by each packet's RSSI, as its tool does.")
    return contents


def _read_atheros(path: Path, shapes: list[_Shape], start: int, endian: Endian) -> Contents:
    import csiread

    tones, receivers, antennas = np.max(shapes, axis=0).tolist()
    if len({shape.tones for shape in shapes} - {0}) > 1:
        raise TraceError("mixes 20 and 40 MHz packets; capture one bandwidth at a time")
    capture = csiread.Atheros(str(path), 3, 3, tones=tones, if_report=False, bufsize=len(shapes))
    capture.seek(str(path), start, 0, endian)
    csi = capture.csi[:, :, :receivers, :antennas]
    return _contents("an Atheros capture", csi, capture.timestamp, _ATHEROS_TONES[tones])


def _contents(name: str, csi: ComplexArray, microseconds: IntArray, tones: IntArray) -> Contents:
    stamps = Stamps(microseconds.astype(float), 1e-6)
    return Contents(name, {"csi": Variable.holding(csi)}, "time,tone,rx,tx", None, stamps, tones)
