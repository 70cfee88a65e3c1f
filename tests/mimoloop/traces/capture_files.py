"""Files as the Wi-Fi tools and RENEW's Sounder write them, built from a known channel."""

import struct

import h5py
import numpy as np

from airlink.arrays import complex_normal
from tests.mimoloop.traces.savers import packed

FIRST, SECOND = "02:1a:2b:3c:4d:01", "02:1a:2b:3c:4d:f2"


def multipath(rng, snapshots, tones, *links, fft_size=64):
    """(snapshots, tones, *links): a strong path and two weak ones, each with a Doppler shift."""
    gains = np.exp(2j * np.pi * rng.random((3, 1, 1, *links)))
    turns = np.multiply.outer([0.01, -0.02, 0.03], np.arange(snapshots))[:, :, None]
    turns = turns - np.multiply.outer([0, 1, 2], tones)[:, None] / fft_size
    paths = np.array([1, 0.3, 0.2])[:, None, None] * np.exp(2j * np.pi * turns)
    return np.sum(gains * paths.reshape(paths.shape + (1,) * len(links)), axis=0)


def on_grid(values, tones, size):
    """Place the tones of the last axis in the order of an FFT, with zeros between."""
    grid = np.zeros((*values.shape[:-1], size), complex)
    grid[..., tones] = values
    return grid


def int16_words(values):
    return np.stack([values.real, values.imag], -1).astype("<i2").tobytes()


def float_words(values, exponents, part_bits, exponent_bits):
    real, imaginary = (
        abs(part).astype(int) | (part < 0) << part_bits - 1 for part in (values.real, values.imag)
    )
    words = (real << part_bits | imaginary) << exponent_bits | exponents % 2**exponent_bits
    return words.astype("<u4").tobytes()


def nexmon_packet(words, sender=FIRST, sequence=0, link=0, chip=101, chanspec=0x1006):
    address = bytes.fromhex(sender.replace(":", ""))
    return b"\x11\x11\xc6\x88" + address + struct.pack("<4H", sequence, link, chanspec, chip) + words


def pcap(payloads, microseconds, order="<", nanoseconds=False, link_type=1):
    records = [
        struct.pack(f"{order}IHH4I", 0xA1B23C4D if nanoseconds else 0xA1B2C3D4, 2, 4, 0, 0, 2**18, link_type)
    ]
    for payload, time in zip(payloads, microseconds, strict=True):
        link = b"\xff" * 6 + b"NEXMON" + b"\0\0" * (link_type == 113) + b"\x08\x00"
        ip = struct.pack(">BxH4xBB10x", 0x45, 28 + len(payload), 1, 17)
        frame = link + ip + struct.pack(">3H2x", 5500, 5500, 8 + len(payload)) + payload
        fraction = time % 10**6 * (1000 if nanoseconds else 1)
        records.append(
            struct.pack(f"{order}4I", 1_700_000_000 + time // 10**6, fraction, *[len(frame)] * 2) + frame
        )
    return b"".join(records)


TOOL_HEADER = (
    "type,role,mac,rssi,rate,sig_mode,mcs,bandwidth,smoothing,not_sounding,aggregation,stbc,fec_coding,sgi,"
    "noise_floor,ampdu_cnt,channel,secondary_channel,local_timestamp,ant,sig_len,rx_state,real_time_set,"
    "real_timestamp,len,CSI_DATA"
)
ESPRESSIF_HEADER = TOOL_HEADER.replace("role", "id").partition("real_time_set")[0] + "len,first_word,data"
WIFI6_HEADER = (
    "type,seq,mac,rssi,rate,noise_floor,fft_gain,agc_gain,channel,local_timestamp,sig_len,rx_state,len,"
    "first_word,data"
)


def esp32_line(header, values, microseconds, mac=FIRST, unsigned=False, **fields):
    parts = np.stack([values.imag, values.real], -1).astype(int).ravel()
    numbers = (parts % 256 if unsigned else parts).tolist()
    fields = {"type": "CSI_DATA", "role": "AP", "mac": mac.upper(), "len": len(parts)} | fields
    fields["local_timestamp"] = (microseconds + 2**31) % 2**32 - 2**31
    data = f"[{' '.join(map(str, numbers))} ]" if header == TOOL_HEADER else f'"{numbers}"'.replace(" ", "")
    return ",".join([*(str(fields.get(name, 0)) for name in header.split(",")[:-1]), data])


QCA9300, IWL5300, AX200, USRP = 0x9300, 0x5300, 0x2000, 0x1234


def picoscenes_frame(device, csi, microseconds, sender=FIRST, version=3):
    """`csi` is (tones, rx, tx) of whole numbers, for a 20 MHz HT packet."""
    tones, receivers, streams = csi.shape
    if device == QCA9300:
        data = packed(
            (part, 10) for value in csi.transpose(0, 2, 1).ravel() for part in (value.imag, value.real)
        )
    elif device == IWL5300:
        parts = np.stack([csi.real, csi.imag], -1).reshape(tones, -1)
        data = packed(field for tone in parts for field in [(0, 3), *((part, 8) for part in tone)])
    elif device == AX200:
        data = int16_words(csi.transpose(1, 2, 0))
    else:
        matrix = b"BBv2\3" + struct.pack("<3Q", tones, streams, receivers) + b"CD\x40C"
        data = (
            (np.arange(tones, dtype="<i2") - tones // 2).tobytes() + matrix + csi.transpose(1, 2, 0).tobytes()
        )
    head = struct.pack("<H", device) + b"\0" * (version >= 4)
    head += struct.pack("<bHQQIHBB", 1, 20, 2412 * 10**6, 20 * 10**6, 312_500, tones, streams, receivers)
    head += bytes({1: 2, 2: 4}.get(version, 6)) + struct.pack("<I", len(data))
    basic = struct.pack("<HQ", device, microseconds) + bytes(16)
    body = struct.pack("<IHB", 0x20150315, 1, 2)
    for name, number, content in ((b"RxSBasic\0", 1, basic), (b"CSI\0", version, head + data)):
        body += (
            struct.pack(f"<IB{len(name)}sH", 3 + len(name) + len(content), len(name), name, number) + content
        )
    body += bytes(10) + bytes.fromhex(sender.replace(":", "")) + bytes(32)
    return struct.pack("<I", len(body)) + body


# 802.11a's long training symbol from -26 to 26.
LTS = np.r_[
    [1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1, 0],
    [1, -1, -1, 1, 1, -1, 1, -1, 1, -1, -1, -1, -1, -1, 1, 1, -1, -1, 1, -1, 1, -1, 1, 1, 1, 1],
]


def renew_file(path, rng, taps, spectrum=None, cyclic_prefix=16, late=(-9, 14), swapped=False, **attributes):
    """Send pilots through `taps`, (frames, users, antennas, delays), and leave 30 frames unwritten."""
    spectrum = on_grid(LTS, np.arange(-26, 27), 64) if spectrum is None else spectrum
    symbol = np.fft.ifft(spectrum)
    burst = np.tile(np.r_[symbol[len(symbol) - cyclic_prefix :], symbol], 4)
    slot = np.r_[np.zeros(40), burst, np.zeros(40)]
    sent = [[np.roll(slot, lag + delay) for delay in range(taps.shape[3])] for lag in late]
    received = 20_000 * np.einsum("fuad,uds->fuas", taps, sent)
    received += 10 * complex_normal(rng, *received.shape)
    parts = np.stack([received.real, received.imag][:: -1 if swapped else 1], -1)
    parts = parts.reshape(len(taps), 1, *taps.shape[1:3], -1).round()
    numbers = {"RATE": 5e6, "FFT_SIZE": len(symbol), "CP_LEN": cyclic_prefix, "BS_FRAME_LEN": 25}
    numbers |= {"PREFIX_LEN": 40, "POSTFIX_LEN": 40, "OFDM_PILOT": symbol.view(float)} | attributes
    with h5py.File(path, "w") as file:
        samples = file.create_dataset("Data/Pilot_Samples", (len(taps) + 30, *parts.shape[1:]), ">i2")
        samples[: len(taps)] = parts
        file["Data/UplinkData"] = np.ones((len(taps), 1, 2, taps.shape[2], 64), ">i2")
        file["Data"].attrs.update(
            {name: np.ravel(value) for name, value in numbers.items() if value is not None}
        )
    return path
