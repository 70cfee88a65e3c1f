"""The lines that ESP32-CSI-Tool and Espressif's esp-csi print, among whatever else the serial port gave.

csiread takes only the first tool's lines, without a header or a log, so they are parsed here.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import ComplexArray, IntArray
from mimoloop.config.spelling import counted
from mimoloop.data.traces.contents import Contents, Stamps, TraceError, Variable, check_size
from mimoloop.data.traces.formats.senders import from_one_sender, of_commonest_kind

_SEARCHED_BYTES = 2**18
_MAC = r"(?:[0-9a-fA-F]{2}:){5}[0-9a-fA-F]{2}"
_START = re.compile(rf"CSI_DATA[^\n\[]{{1,80}}{_MAC}[^\n\[]{{1,300}}\[")
_LINE = re.compile(r"(CSI_DATA,[^\[]*),\s*\[([-\d\s,]*)\]")
# A spreadsheet may have saved it again, with quotes and another delimiter.
_PLAIN = str.maketrans({"\0": None, '"': None, ";": ",", "\t": ","})
_HEADER = re.compile(r"type,.*\bmac\b.*")

# Where the columns are without a header, by how many come before the CSI.
_CLASSIC = {"mac": 2, "bandwidth": 7, "channel": 16, "secondary_channel": 17, "local_timestamp": 18}
_COLUMNS = {
    25: _CLASSIC | {"len": 24},
    24: _CLASSIC | {"len": 22, "first_word": 23},
    14: {"mac": 2, "channel": 8, "local_timestamp": 9, "len": 12, "first_word": 13},
}
_NUMBERS = ("bandwidth", "channel", "secondary_channel", "local_timestamp", "len", "first_word")
_LLTF_TONES = 64
# The tones of the first HT-LTF, by the tones of all training fields. 192 are 64 + 128 only at 40 MHz.
_HT_LTF_TONES = {128: 64, 188: 62, 190: 63, 192: 64, 306: 121}
_NULL_POWER = 0.02


class _Packet(NamedTuple):
    sender: str
    fields: dict[str, int]
    parts: NDArray[np.int16]


def is_capture(path: Path) -> bool:
    """Tell whether a file has an ESP32's CSI lines near its start, which may be a boot log."""
    with path.open("rb") as file:
        head = file.read(_SEARCHED_BYTES)
    return bool(_START.search(head.replace(b"\0", b"").decode("latin-1")))


def read(path: Path, sender: str | None, variable: str | None) -> Contents:
    """Read one sender's packets: the legacy training field, or the HT-LTF if `variable` is "htltf"."""
    contents = Contents("an ESP32 capture", {}, "time,tone")
    packets = from_one_sender(_packets(path, contents.notes), sender, contents)
    has_fields = "secondary_channel" in packets[0].fields
    with_ht = [packet for packet in packets if has_fields and len(packet.parts) // 2 in _HT_LTF_TONES]
    wants_ht = (variable or "").lower() == "htltf"
    if wants_ht and not with_ht:
        raise TraceError("has no packets with an HT-LTF from this sender; leave out --variable")
    if with_ht and not wants_ht:
        contents.notes.append(
            f"Read the legacy training field. For the HT-LTF of {counted(len(with_ht), 'packet')}, "
            "give --variable htltf."
        )

    def kind_of(packet: _Packet) -> tuple[int | None, ...]:
        return _tones(packet, wants_ht), packet.fields.get("channel"), packet.fields.get("secondary_channel")

    packets = of_commonest_kind(with_ht if wants_ht else packets, kind_of, contents)
    values = _values(packets, _LLTF_TONES if wants_ht else 0, _tones(packets[0], wants_ht))
    positions = _positions(values, packets[0].fields.get("secondary_channel"))
    is_used = positions != 0
    # ESP32-CSI-Tool does not print whether the first four bytes are valid, and on the ESP32 they are not.
    if not wants_ht and any(packet.fields.get("first_word", 1) for packet in packets):
        is_used[:2] = False
    order = np.flatnonzero(is_used)[np.argsort(positions[is_used])]
    name = "htltf" if wants_ht else "lltf" if has_fields else "csi"
    contents.variables[name], contents.tone_positions = Variable.holding(values[:, order]), positions[order]
    if "local_timestamp" in packets[0].fields:
        # The counter has 32 bits, and is printed with a sign.
        stamps = [packet.fields.get("local_timestamp", np.nan) % 2**32 for packet in packets]
        contents.stamps = Stamps(np.array(stamps, float), 1e-6)
    return contents


def _packets(path: Path, notes: list[str]) -> list[_Packet]:
    packets, columns = [], dict(_COLUMNS)
    broken = coefficients = 0
    # All that counts is ASCII, so dropping the zero bytes decodes UTF-16 in either byte order.
    with path.open(encoding="latin-1") as file:
        for raw_line in file:
            line = raw_line.translate(_PLAIN)
            if header := _HEADER.search(line):
                titles = [title.strip() for title in header[0].split(",")]
                count = next((titles.index(title) for title in ("CSI_DATA", "data") if title in titles), 0)
                columns[count] = {title: index for index, title in enumerate(titles[:count])}
            elif "CSI_DATA" in line:
                # A line that was cut short runs into the next.
                pieces = [_packet(f"CSI_DATA{piece}", columns) for piece in line.split("CSI_DATA")[1:]]
                whole = [packet for packet in pieces if packet is not None]
                packets += whole
                broken += len(pieces) - len(whole)
                check_size(coefficients := coefficients + sum(len(one.parts) // 2 for one in whole))
    if not packets:
        raise TraceError(
            "is an ESP32 log without a whole line of raw CSI; keep the tool's header line, and have it print "
            "raw values, not amplitudes or phases"
        )
    if broken:
        notes.append(f"Left out {counted(broken, 'broken line')}.")
    return packets


def _packet(line: str, columns: dict[int, dict[str, int]]) -> _Packet | None:
    if (match := _LINE.match(line)) is None:
        return None
    cells = [cell.strip() for cell in match[1].split(",")]
    places = columns.get(len(cells), {})
    if "mac" not in places or not re.fullmatch(_MAC, cells[places["mac"]]):
        return None
    try:
        fields = {name: int(cells[places[name]]) for name in _NUMBERS if name in places}
        parts = np.array(list(map(int, match[2].replace(",", " ").split())), np.int16)
    except (ValueError, OverflowError):
        return None
    stated = fields.get("len", len(parts))
    # ESP32-CSI-Tool states the length of all training fields even when it prints only the first.
    is_whole = len(parts) == stated or len(parts) == 2 * _LLTF_TONES < stated
    is_long_enough = len(parts) >= (2 * _LLTF_TONES if "secondary_channel" in fields else 52)
    return _Packet(cells[places["mac"]].lower(), fields, parts) if is_whole and is_long_enough else None


def _tones(packet: _Packet, wants_ht: bool) -> int:
    total = len(packet.parts) // 2
    if wants_ht:
        return 128 if total == 192 and packet.fields.get("bandwidth") else _HT_LTF_TONES[total]
    if "secondary_channel" in packet.fields:
        return _LLTF_TONES
    # The Wi-Fi 6 chips give one training field, or two of 57 or 117 tones for a space-time coded packet.
    return total // 2 if total in (114, 234) else total


def _values(packets: list[_Packet], start: int, tones: int) -> ComplexArray:
    parts = np.array([packet.parts[2 * start : 2 * (start + tones)] for packet in packets])
    if parts.min() >= 0 and parts.any():
        # Early versions of ESP32-CSI-Tool print the signed bytes as unsigned. No amplitude is above 181.
        if parts.max() <= 181:
            raise TraceError(
                "holds amplitudes, and prediction needs the phase too; have the tool print raw CSI"
            )
        parts = parts.astype(np.int8)
    return np.asarray(parts[:, 1::2] + 1j * parts[:, ::2])


def _positions(values: ComplexArray, secondary_channel: int | None) -> IntArray:
    """Tones come in the order of an FFT or of frequency, by chip and channel. The null tones tell which."""
    count, middle = values.shape[1], values.shape[1] // 2
    powers = np.median(np.abs(values), axis=0) ** 2
    is_null = powers <= _NULL_POWER * np.median(powers)
    is_fft_order = not secondary_channel or count > _LLTF_TONES
    if count.bit_count() == 1 and is_null[[middle - 2, middle + 2]].all() != is_null[-2:].all():
        is_fft_order = bool(is_null[middle + 2] and not is_null[-2:].all())
    elif secondary_channel is None:
        is_fft_order = not is_null[middle]
    # With space-time coding, a field of a 20 MHz packet lacks one or two guard tones.
    rising = np.arange(count) - {62: 30, 63: 32}.get(count, middle)
    return np.fft.ifftshift(rising) if is_fft_order else rising
