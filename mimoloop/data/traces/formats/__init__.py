"""One reader for each format. A file is known by its first bytes where it can be, and else by its name."""

from pathlib import Path

import h5py

from mimoloop.data.storage.estimates import ESTIMATES_FILE
from mimoloop.data.traces.contents import Contents, TraceError
from mimoloop.data.traces.formats import csv_table, hdf5, matlab, numpy_files, raw, sigmf_files, wifi
from mimoloop.data.traces.hints import Hints

_HEAD_BYTES = 4096


def open_file(path: Path, hints: Hints) -> Contents:
    """Recognise the format of a file or a run folder, and list its contents."""
    if path.is_dir():
        path = _estimates_in(path)
    if not path.is_file():
        if sigmf_files.is_sigmf(meta := path.with_name(f"{path.name}.sigmf-meta")) and meta.is_file():
            return sigmf_files.read(meta)
        raise TraceError("is not a regular file" if path.exists() else "no such file; check the path")
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise TraceError("is empty")
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path)
    if h5py.is_hdf5(path):
        return hdf5.read(path)
    if head.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
        return matlab.read(path)
    if hints.dtype:
        return raw.read(path, hints)
    if sigmf_files.is_sigmf(path):
        return sigmf_files.read(path)
    if head.startswith(b"PK\x03\x04"):
        return numpy_files.read_npz(path)
    if path.suffix.lower() in (".pkl", ".pickle", ".pt") or head[:2] in (b"\x80\x04", b"\x80\x05"):
        raise TraceError(numpy_files.NO_PICKLES)
    if capture := wifi.read(path):
        return capture
    if csv_table.is_text(head):
        return csv_table.read(path, hints.axes)
    raise raw.unknown_format(path)


def _estimates_in(folder: Path) -> Path:
    if (folder / ESTIMATES_FILE).is_file():
        return folder / ESTIMATES_FILE
    if (folder / "config.yaml").is_file():
        raise TraceError("is a run that recorded no channel; run it again with --set record.estimates=true")
    raise TraceError("is a folder, but not that of a run; give a file in it")
