"""Per-slot records, and their HDF5 file."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from airlink.arrays import BoolArray, FloatArray, IntArray

FORMAT_VERSION = 1
_READ_BYTES = 2**18


class Records(NamedTuple):
    """Consecutive slots. Each field is a dataset of records.h5; docs/results.md defines them."""

    # (slots,)
    drop: IntArray
    slot: IntArray
    scored: BoolArray
    # (slots, subbands, users)
    power: FloatArray
    space_time: BoolArray
    codeword_rate: FloatArray
    mutual_information: FloatArray
    delivered: FloatArray
    # (slots, users)
    queue: FloatArray
    arrivals: FloatArray
    served: FloatArray
    predictable: BoolArray
    channel_power: FloatArray
    squared_error: FloatArray
    csi_age: FloatArray
    late: BoolArray
    reported_channel_power: FloatArray
    reported_error_variance: FloatArray


def count_slots(path: Path) -> int:
    """Raises `ValueError` for a file of a later format."""
    with h5py.File(path, "r", locking=False) as file:
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise ValueError(f"it has format version {version}; upgrade mimoloop")
        return len(file["slot"])


def read_records(path: Path) -> Iterator[Records]:
    """Read a file in blocks, so that memory does not grow with its length."""
    with h5py.File(path, "r", rdcc_nbytes=0, locking=False) as file:
        step = max(1, _READ_BYTES // file["power"][:1].nbytes)
        slots = len(file["slot"])
        for start in range(0, slots, step):
            columns = [file[name][start : min(start + step, slots)] for name in Records._fields]
            yield Records(
                *(column.astype(bool) if column.dtype == np.uint8 else column for column in columns)
            )
