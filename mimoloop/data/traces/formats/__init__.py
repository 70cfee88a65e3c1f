"""One reader for each format. A file is known by its first bytes where it can be, and else by its name."""

from pathlib import Path

import h5py

from mimoloop.data.storage.estimates import ESTIMATES_FILE
from mimoloop.data.traces.contents import Contents, TraceError
from mimoloop.data.traces.formats import (
    conversions,
    csv_table,
    esp32,
    hdf5,
    matlab,
    matlab_v73,
    nexmon,
    numpy_files,
    pcap,
    picoscenes,
    raw,
    sigmf_files,
    wifi,
)
from mimoloop.data.traces.hints import Hints

_HEAD_BYTES = 4096
_PICKLES = (".pkl", ".pickle", ".pt")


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
    if pcap.is_pcap(head):
        return nexmon.read(path, hints.sender)
    if picoscenes.is_capture(head):
        return picoscenes.read(path, hints.sender)
    contents = _open_array_file(path, head, hints)
    if contents is None and esp32.is_capture(path):
        return esp32.read(path, hints.sender, hints.variable)
    if contents is None:
        contents = _open_without_magic(path, head, hints)
    if hints.sender is not None:
        raise TraceError("names no senders, as Nexmon, ESP32 and PicoScenes captures do; leave out --sender")
    return contents


def _open_array_file(path: Path, head: bytes, hints: Hints) -> Contents | None:
    """The formats that hold named arrays. None if the file is in none of them."""
    if head.startswith(b"\x93NUMPY"):
        return numpy_files.read_npy(path)
    if h5py.is_hdf5(path):
        return matlab_v73.read(path, hints.variable) if matlab_v73.is_workspace(path) else hdf5.read(path)
    conversions.refuse_by_content(head)
    if head.startswith(b"MATLAB") or path.suffix.lower() == ".mat":
        return matlab.read(path, head, hints.variable)
    if sigmf_files.is_sigmf(path):
        return None if hints.dtype else sigmf_files.read(path)
    return numpy_files.read_npz(path) if head.startswith(b"PK\x03\x04") else None


def _open_without_magic(path: Path, head: bytes, hints: Hints) -> Contents:
    """The records of a capture prove its format, so they overrule `--dtype`. A name does not."""
    if capture := wifi.read(path):
        return capture
    if hints.dtype:
        return raw.read(path, hints)
    if csv_table.is_text(head) and not head.startswith(b"\x80") and path.suffix.lower() not in _PICKLES:
        return csv_table.read(path, hints.axes)
    conversions.refuse_by_name(path)
    if path.suffix.lower() in _PICKLES or head[:2] in (b"\x80\x04", b"\x80\x05"):
        raise TraceError(numpy_files.NO_PICKLES)
    raise raw.unknown_format(path)


def _estimates_in(folder: Path) -> Path:
    if (folder / ESTIMATES_FILE).is_file():
        return folder / ESTIMATES_FILE
    if (folder / "config.yaml").is_file():
        raise TraceError("is a run that recorded no channel; run it again with --set record.estimates=true")
    raise TraceError("is a folder, but not that of a run; give a file in it")
