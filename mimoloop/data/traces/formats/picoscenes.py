"""The .csi files of PicoScenes, in the versions that csiread reads.

csiread follows the lengths in a frame without checking them, and can crash on an Intel AX200's frame of an
unlisted format. So the frames are decoded here, and the tests compare the two.
"""

import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from mimoloop.data.traces.contents import Contents, Stamps, TraceError, Variable, check_size
from mimoloop.data.traces.formats import subcarriers
from mimoloop.data.traces.formats.senders import from_one_sender, of_commonest_kind

CONVERSION = "open it with the PicoScenes toolbox for MATLAB or Python, and save the CSI as .mat or .npy"

_MAGIC = struct.pack("<I", 0x20150315)
_FRAME_HEADER = struct.Struct("<I4sHB")
# By version: device, packet format, bandwidth, carrier, tones, streams, receivers, length of the CSI.
_CSI_HEADERS = {
    1: struct.Struct("<HbHQ12xHBB2xI"),
    2: struct.Struct("<HbHQ12xHBB4xI"),
    3: struct.Struct("<HbHQ12xHBB6xI"),
    4: struct.Struct("<HxbHQ12xHBB6xI"),
}
_QCA9300, _IWL5300, _AX200, _AX210, _USRP = 0x9300, 0x5300, 0x2000, 0x2100, 0x1234
_LEGACY, _FIRST_HE = 0, 3
# Some firmware pads between the two halves of a 160 MHz channel.
_PADDING = {498: slice(242, 256), 2020: slice(996, 1024)}


class _Layout(NamedTuple):
    device: int
    packet_format: int
    bandwidth_mhz: int
    carrier_hz: int
    tones: int
    streams: int
    receivers: int
    size: int


class _Packet(NamedTuple):
    sender: str
    ticks: int
    layout: _Layout
    data: bytes


def is_capture(head: bytes) -> bool:
    """Tell from its first bytes whether PicoScenes wrote a file."""
    return head[4:8] == _MAGIC


def read(path: Path, sender: str | None) -> Contents:
    """Read one sender's frames of the commonest format, as (frames, tones, receivers, streams)."""
    contents = Contents("a PicoScenes capture", {}, "time,tone,rx,tx")
    packets = [packet for frame in _frames(path, contents.notes) if (packet := _packet(frame))]
    if not packets:
        raise TraceError(f"is a PicoScenes capture without CSI of a known version; {CONVERSION}")
    packets = of_commonest_kind(from_one_sender(packets, sender, contents), lambda one: one.layout, contents)
    layout = packets[0].layout
    check_size(len(packets) * layout.tones * layout.streams * layout.receivers)
    csi = np.array([_decoded(packet.data, layout) for packet in packets])
    contents.variables["csi"], contents.tone_positions = Variable.holding(csi), _positions(packets[0])
    ticks = np.array([packet.ticks for packet in packets], float)
    contents.stamps = Stamps(ticks, math.nan if layout.device == _USRP else 1e-6)
    return contents


def _frames(path: Path, notes: list[str]) -> Iterator[bytes]:
    check_size((file_bytes := path.stat().st_size) / 64)
    with path.open("rb") as file:
        while start := file.read(8):
            whole = file.tell() - len(start)
            size = 4 + int.from_bytes(start[:4], "little")
            if len(start) == 8 and (start[4:] != _MAGIC or size < _FRAME_HEADER.size):
                raise TraceError(f"is damaged; its first {whole} bytes are whole frames, so keep those")
            if len(start) < 8 or whole + size > file_bytes:
                notes.append("Left out the last frame, which is cut short.")
                return
            yield start + file.read(size - 8)


def _packet(frame: bytes) -> _Packet | None:
    """A frame is named segments, each with a length and a version, and then the Wi-Fi frame itself."""
    _, _, frame_version, count = _FRAME_HEADER.unpack_from(frame)
    if frame_version != 1:
        return None
    segments, position = {}, _FRAME_HEADER.size
    for _ in range(count):
        size, name_size = struct.unpack_from("<IB", frame, position)
        name, version = struct.unpack_from(f"<{name_size}sH", frame, position + 5)
        segments[name.rstrip(b"\0")] = version, frame[position + 7 + name_size : position + 4 + size]
        position += 4 + size
    version, segment = segments.get(b"CSI", (0, b""))
    if version not in _CSI_HEADERS or b"RxSBasic" not in segments:
        return None
    layout = _Layout(*_CSI_HEADERS[version].unpack_from(segment))
    if layout.device not in (_QCA9300, _IWL5300, _AX200, _AX210, _USRP) or 0 in layout[-4:]:
        return None
    (ticks,) = struct.unpack_from("<Q", segments[b"RxSBasic"][1], 2)
    if b"MVMExtra" in segments:
        (ticks,) = struct.unpack_from("<I", segments[b"MVMExtra"][1], 90)
    sender = frame[position + 10 : position + 16].ljust(6, b"\0").hex(":")
    return _Packet(sender, ticks, layout, segment[_CSI_HEADERS[version].size :][: layout.size])


def _decoded(data: bytes, layout: _Layout) -> ComplexArray:
    """(tones, receivers, streams). The older cards also measure extra sounding streams, as the size shows."""
    tones, receivers = layout.tones, layout.receivers
    if layout.device == _USRP:
        return _signal_matrix(data[2 * tones :], layout)
    if layout.device in (_AX200, _AX210):
        values = np.frombuffer(data, "<i2").astype(float).view(complex).reshape(receivers, -1, tones)
        return np.delete(values.transpose(2, 0, 1), _PADDING.get(tones, slice(0)), axis=0)
    bits = np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little")
    if layout.device == _IWL5300:
        tone_bits = 3 + 16 * receivers * ((len(data) - 12) // (60 * receivers))
        parts = _signed(bits[: 30 * tone_bits].reshape(30, -1)[:, 3:].reshape(30, receivers, -1, 2, 8))
        return np.asarray(parts[..., 0] + 1j * parts[..., 1])
    stream_bits = 20 * tones * receivers
    parts = _signed(bits[: len(bits) // stream_bits * stream_bits].reshape(tones, -1, receivers, 2, 10))
    return np.asarray(parts[..., 1] + 1j * parts[..., 0]).transpose(0, 2, 1)


def _signed(bits: np.ndarray) -> IntArray:
    """Two's complement numbers from their bits along the last axis, lowest first."""
    weights = 2 ** np.arange(bits.shape[-1])
    weights[-1] *= -1
    return np.asarray(bits @ weights)


def _signal_matrix(data: bytes, layout: _Layout) -> ComplexArray:
    """An SDR's CSI is an array of (tones, streams, receivers, repeats) that states its own shape and type."""
    lengths = struct.Struct(f"<{data[4]}{'I' if data[:4] == b'BBv1' else 'Q'}")
    start = 5 + lengths.size
    dtype = {b"CD": "<c16", b"CF": "<c8"}.get(data[start : start + 2])
    if dtype is None or data[:4] not in (b"BBv1", b"BBv2"):
        raise TraceError(f"is a PicoScenes capture with an unknown kind of CSI; {CONVERSION}")
    shape = lengths.unpack_from(data, 5)
    values = np.frombuffer(data, dtype, math.prod(shape), start + 4)
    matrix = values.reshape(shape, order="C" if data[start + 3 : start + 4] == b"R" else "F")
    links = matrix.reshape(
        (layout.tones, matrix.shape[1] if matrix.ndim > 1 else 1, layout.receivers, -1), order="F"
    )
    return links[..., 0].transpose(0, 2, 1).astype(complex)


def _positions(packet: _Packet) -> IntArray | None:
    layout = packet.layout
    if layout.device == _USRP:
        return np.frombuffer(packet.data, "<i2", layout.tones).astype(int)
    if layout.device == _IWL5300:
        return subcarriers.INTEL_5300.get(layout.bandwidth_mhz)
    if layout.packet_format == _LEGACY and layout.tones == len(subcarriers.LEGACY):
        return subcarriers.LEGACY
    return (subcarriers.HE if layout.packet_format >= _FIRST_HE else subcarriers.VHT).get(
        layout.bandwidth_mhz
    )
