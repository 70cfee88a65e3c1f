"""Formats that are recognised but not read, each with the way to convert it."""

import struct
from pathlib import Path

from mimoloop.data.traces.contents import TraceError
from mimoloop.data.traces.formats import picoscenes

_PCAPNG = "is a pcapng file; convert it to classic pcap with editcap -F pcap IN OUT.pcap"
_PARQUET = (
    "is a Parquet table; convert it with pandas.read_parquet(FILE).to_csv('channel.csv', index=False), "
    "or if a column holds arrays, stack them and save that with numpy.save"
)
_TFRECORD = (
    "is a TFRecord file, as DICHASUS and ESPARGOS publish; parse it with TensorFlow as the dataset's page "
    "shows, and save each record's csi and time, sorted by time, as the arrays csi and time of an HDF5 file"
)
_PYTORCH = (
    "is a PyTorch file, whose pickled objects could run code and are never loaded; convert it with "
    "numpy.save('channel.npy', torch.load(FILE, map_location='cpu', weights_only=True).numpy(force=True))"
)
_FEITCSI = (
    "is a FeitCSI capture; read it with CSIKit or FeitCSI's own parser, and save the packets' complex CSI "
    "as one array with numpy.save"
)
_BY_SUFFIX = {
    ".pcapng": _PCAPNG,
    ".parquet": _PARQUET,
    ".pq": _PARQUET,
    ".tfrec": _TFRECORD,
    ".pt": _PYTORCH,
    ".pth": _PYTORCH,
    ".csi": f"is named like a PicoScenes capture, but starts with no frame; {picoscenes.CONVERSION}",
}
_LEGACY_PYTORCH_MAGIC = b"\x8a\x0a" + (0x1950A86A20F9469CFC6C).to_bytes(10, "little")
_FEITCSI_HEADER = struct.Struct("<I42xBB4xI")


def refuse_by_content(head: bytes) -> None:
    """Raise `TraceError` if a file's first bytes are those of a format that must be converted."""
    if head.startswith(b"\n\r\r\n") and head[8:12] in (b"\x1a\x2b\x3c\x4d", b"\x4d\x3c\x2b\x1a"):
        raise TraceError(_PCAPNG)
    if head.startswith(b"PAR1\x15"):
        raise TraceError(_PARQUET)
    if head[8:12] == _masked_crc32c(head[:8]):
        raise TraceError(_TFRECORD)
    if _first_zip_member(head).endswith(b"/data.pkl") or (
        head[0] == 0x80 and _LEGACY_PYTORCH_MAGIC in head[:32]
    ):
        raise TraceError(_PYTORCH)
    if len(head) >= _FEITCSI_HEADER.size:
        size, receivers, streams, tones = _FEITCSI_HEADER.unpack_from(head)
        if (
            size == 4 * receivers * streams * tones > 0
            and max(receivers, streams) <= 4
            and 52 <= tones <= 4096
        ):
            raise TraceError(_FEITCSI)


def refuse_by_name(path: Path) -> None:
    """Raise `TraceError` if a file is named like a format that must be converted."""
    name = path.name.lower()
    # Shards and compressed files have more after the suffix, as in a.tfrecord-00001-of-00008.
    if ".tfrecord" in name:
        raise TraceError(_TFRECORD)
    if message := _BY_SUFFIX.get(path.suffix.lower(), _FEITCSI if "feitcsi" in name else None):
        raise TraceError(message)


def _first_zip_member(head: bytes) -> bytes:
    return head[30 : 30 + int.from_bytes(head[26:28], "little")] if head.startswith(b"PK\x03\x04") else b""


def _masked_crc32c(data: bytes) -> bytes:
    """The checksum that follows the length of each TFRecord."""
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    crc ^= 0xFFFFFFFF
    return (((crc >> 15 | crc << 17) + 0xA282EAD8) % 2**32).to_bytes(4, "little")
