"""Captures of nexmon_csi, which sends one UDP packet for each core and spatial stream of a Wi-Fi frame.

csiread must be told the chip and one bandwidth, and rescales each packet of the floating-point chips, which
loses the gain between antennas. So the packets are decoded here.
"""

import struct
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from airlink.arrays import BoolArray, ComplexArray, IntArray
from mimoloop.config.spelling import counted
from mimoloop.data.traces.contents import Contents, Stamps, TraceError, Variable, check_size
from mimoloop.data.traces.formats import pcap, subcarriers
from mimoloop.data.traces.formats.senders import from_one_sender, of_commonest_kind

# The second three are what early builds of the firmware wrote.
_CHIPS = {1: "4339", 3: "4358", 101: "43455c0", 106: "4366c0"} | {
    0xDEAD: "4358",
    0xA6DC: "43455c0",
    0xE834: "4366c0",
}
# The bits of each part with its sign, and of their shared exponent. The other chips send two int16.
_FLOAT_BITS = {"4358": (9, 5), "4366c0": (12, 6)}
_HEADER = struct.Struct("<4x6sHHHH")
_BANDWIDTHS_MHZ = {64: 20, 128: 40, 256: 80}
_SUBCHANNEL_TONES = 64
# A part of the channel is empty below this share of the power of the rest.
_EMPTY = 0.01


class _Packet(NamedTuple):
    sender: str
    microseconds: float
    sequence: int
    link: tuple[int, int]
    chanspec: int
    chip: int
    words: bytes


def read(path: Path, sender: str | None) -> Contents:
    """Read one sender's frames from a pcap file, as (frames, tones, cores, spatial streams)."""
    contents = Contents("a Nexmon capture", {}, "time,tone,rx,tx")
    packets = from_one_sender(_packets(path, contents.notes), sender, contents)
    packets = of_commonest_kind(packets, lambda one: (one.chanspec, one.chip, len(one.words)), contents)
    if (chip := _CHIPS.get(packets[0].chip)) is None:
        raise TraceError(
            f"is a Nexmon capture of an unknown chip ({packets[0].chip:#06x}); decode it with the tool's own "
            "reader, and save the CSI as .npy or .mat"
        )
    contents.format = f"a Nexmon capture of a BCM{chip}"
    values = np.fft.fftshift(_decoded(packets, chip), axes=1)

    frames = _frame_numbers(packets)
    cores, streams = (
        np.unique(side, return_inverse=True)[1] for side in np.array([one.link for one in packets]).T
    )
    shape = (frames[-1] + 1, values.shape[1], cores.max() + 1, streams.max() + 1)
    check_size(float(np.prod(shape)))
    csi = np.full(shape, np.nan, complex)
    csi[frames, :, cores, streams] = values
    microseconds = np.array([one.microseconds for one in packets])[np.unique(frames, return_index=True)[1]]

    is_wide, tones = _occupied(values, frames, contents.notes)
    contents.variables["csi"] = Variable.holding(csi[is_wide][:, tones + values.shape[1] // 2])
    contents.stamps, contents.tone_positions = Stamps(microseconds[is_wide] - microseconds[0], 1e-6), tones
    return contents


def _packets(path: Path, notes: list[str]) -> list[_Packet]:
    packets, coefficients = [], 0
    for microseconds, payload in pcap.datagrams(path, notes):
        # Some drivers leave a checksum of four bytes at the end.
        tones = (len(payload) - _HEADER.size) // 8 * 2
        if payload.startswith(b"\x11\x11") and tones in _BANDWIDTHS_MHZ:
            address, sequence, links, chanspec, chip = _HEADER.unpack_from(payload)
            # The BCM4366c0 puts the core and the stream in the upper byte.
            links = links >> 8 if links > 0x3F else links
            link, words = (links & 7, links >> 3 & 7), payload[_HEADER.size :][: 4 * tones]
            packets.append(_Packet(address.hex(":"), microseconds, sequence, link, chanspec, chip, words))
            check_size(coefficients := coefficients + tones)
    if not packets:
        raise TraceError(
            "is a pcap file without whole Nexmon CSI packets; capture them with "
            "tcpdump -i wlan0 -s 0 -w FILE dst port 5500"
        )
    return packets


def _decoded(packets: list[_Packet], chip: str) -> ComplexArray:
    """(packets, tones), in the order of an FFT."""
    data = b"".join(packet.words for packet in packets)
    if chip not in _FLOAT_BITS:
        return np.frombuffer(data, "<i2").astype(float).view(complex).reshape(len(packets), -1)
    part_bits, exponent_bits = _FLOAT_BITS[chip]
    words = np.frombuffer(data, "<i4").reshape(len(packets), -1)
    half = 1 << exponent_bits - 1
    exponents = (words + half) % (2 * half) - half
    sign = 1 << part_bits - 1
    real, imaginary = (
        np.where(part & sign, -1.0, 1.0) * (part & sign - 1)
        for part in (words >> exponent_bits + part_bits, words >> exponent_bits)
    )
    return np.asarray((real + 1j * imaginary) * 2.0**exponents)


def _frame_numbers(packets: list[_Packet]) -> IntArray:
    """A frame ends where the sequence number changes, or a link comes again, as after a retry."""
    # Control frames have no sequence number, so there the first link marks the start.
    are_numbered = len({packet.sequence for packet in packets}) > 1
    first_link = None if are_numbered else min(packet.link for packet in packets)
    starts, sequence = [], None
    seen: set[tuple[int, int]] = set()
    for packet in packets:
        starts.append(packet.sequence != sequence or packet.link in seen or packet.link == first_link)
        seen = {packet.link} if starts[-1] else seen | {packet.link}
        sequence = packet.sequence
    return np.asarray(np.cumsum(starts) - 1)


def _occupied(values: ComplexArray, frames: IntArray, notes: list[str]) -> tuple[BoolArray, IntArray]:
    """The frames that fill the usual part of the channel, and the tones of that part.

    The chip reports its whole channel even for a narrower frame, with noise in the other 20 MHz subchannels.
    """
    width = values.shape[1]
    medians = np.median(np.abs(values).reshape(len(values), -1, _SUBCHANNEL_TONES), axis=2)
    powers = np.zeros((frames[-1] + 1, medians.shape[1]))
    np.add.at(powers, frames, medians**2)
    filled = powers >= _EMPTY * powers.max(axis=1, keepdims=True)
    usual = np.array(Counter(map(tuple, filled.tolist())).most_common(1)[0][0])
    is_wide = np.asarray(filled[:, usual].all(axis=1))
    if not usual.all():
        notes.append(f"The frames fill {20 * usual.sum()} of the channel's {_BANDWIDTHS_MHZ[width]} MHz.")
    if not is_wide.all():
        notes.append(f"Left out {counted(int(np.sum(~is_wide)), 'narrower frame')}.")
    tones = subcarriers.VHT[_BANDWIDTHS_MHZ[width]]
    tones = tones[usual[(tones + width // 2) // _SUBCHANNEL_TONES]]
    # A legacy frame is repeated in each subchannel, and has guard tones where a wide one has data.
    is_legacy = np.isin((tones + width // 2) % _SUBCHANNEL_TONES - _SUBCHANNEL_TONES // 2, subcarriers.LEGACY)
    levels = np.median(np.abs(values), axis=0)[tones + width // 2] ** 2
    has_guards = np.quantile(levels[~is_legacy], 0.75) < _EMPTY * np.median(levels[is_legacy])
    return is_wide, tones[is_legacy] if has_guards else tones
