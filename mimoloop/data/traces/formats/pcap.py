"""The UDP datagrams in a file that tcpdump wrote."""

import struct
from collections.abc import Iterator
from pathlib import Path

from mimoloop.data.traces.contents import TraceError

# The byte order, and the ticks of the clock in a microsecond.
_MAGICS = {
    b"\xd4\xc3\xb2\xa1": ("<", 1),
    b"\xa1\xb2\xc3\xd4": (">", 1),
    b"\x4d\x3c\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\x3c\x4d": (">", 1000),
}
# Ethernet, raw IP twice, and the two headers that `tcpdump -i any` writes.
_LINK_HEADER_BYTES = {1: 14, 101: 0, 228: 0, 113: 16, 276: 20}
_LONGEST_RECORD = 2**18
_UDP = 17


def is_pcap(head: bytes) -> bool:
    """Tell from its first bytes whether a file is a classic pcap file."""
    return head[:4] in _MAGICS


def datagrams(path: Path, notes: list[str]) -> Iterator[tuple[float, bytes]]:
    """Yield the time in microseconds and the payload of each whole UDP datagram over IPv4."""
    with path.open("rb") as file:
        header = file.read(24)
        order, ticks = _MAGICS[header[:4]]
        link_bytes = _LINK_HEADER_BYTES.get(struct.unpack_from(f"{order}I", header, 20)[0] & 0xFFFF)
        while link_bytes is not None and (record := file.read(16)):
            seconds, fraction, size, sent_size = struct.unpack(f"{order}4I", record.ljust(16, b"\0"))
            if size > _LONGEST_RECORD:
                whole = file.tell() - len(record)
                raise TraceError(f"is damaged; its first {whole} bytes are whole records, so keep those")
            frame = file.read(size)
            if len(record) < 16 or len(frame) < size:
                notes.append("Left out the last packet, which is cut short.")
                return
            packet = frame[link_bytes:]
            if size >= sent_size and len(packet) > 28 and packet[0] >> 4 == 4 and packet[9] == _UDP:
                yield 1e6 * seconds + fraction / ticks, packet[4 * (packet[0] & 15) + 8 :]
