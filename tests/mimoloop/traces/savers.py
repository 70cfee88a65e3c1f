"""One series of (snapshots, 4 antennas), saved as users save it. A saver returns the path and any hints."""

import struct

import h5py
import numpy as np
import scipy.io
import sigmf

RATE_HZ = 750
SAVERS = {}


def saver(save):
    SAVERS[save.__name__] = save
    return save


def parts(series, axis=-1):
    return np.stack([series.real, series.imag], axis)


def times(series):
    return np.arange(len(series)) / RATE_HZ


def npy(folder, values, **hints):
    np.save(folder / "h.npy", values)
    return folder / "h.npy", hints


def text(folder, lines, encoding="utf-8", newline="\n", **hints):
    (folder / "h.csv").write_bytes((newline.join(lines) + newline).encode(encoding))
    return folder / "h.csv", hints


def rows(table, delimiter=",", cell=repr):
    return [delimiter.join(map(cell, row)) for row in np.asarray(table).tolist()]


def pairs(series):
    return parts(series).reshape(len(series), -1)


def matlab_cell(value):
    return f"{value.real:.17g}{value.imag:+.17g}i"


PAIR_NAMES = [f"h{antenna}_{part}" for antenna in range(4) for part in ("re", "im")]

SAVERS |= {
    "npy": npy,
    "npy_time_last": lambda folder, h: npy(folder, h.T),
    "npy_single_precision": lambda folder, h: npy(folder, h.astype(np.complex64)),
    "npy_big_endian": lambda folder, h: npy(folder, h.astype(">c16")),
    "npy_parts_last": lambda folder, h: npy(folder, parts(h)),
    "npy_parts_first_time_last": lambda folder, h: npy(folder, parts(h.T, 0)),
    "npy_integers": lambda folder, h: npy(folder, parts(h).astype(np.int16)),
    "npy_spare_axes": lambda folder, h: npy(folder, h[None, :, None, :]),
    "npy_two_by_two": lambda folder, h: npy(folder, parts(h.reshape(-1, 2, 2), 2), axes="time,rx,reim,tx"),
    "npy_column_pairs": lambda folder, h: npy(folder, pairs(h), axes="time,antennas,reim"),
    "npy_tiny": lambda folder, h: npy(folder, h * 1e-9),
    "npy_huge": lambda folder, h: npy(folder, h * 1e200),
    "csv_pairs": lambda folder, h: text(folder, rows(pairs(h))),
    "csv_blocks": lambda folder, h: text(folder, rows(np.c_[h.real, h.imag]), axes="time,reim,tx"),
    "csv_time_without_header": lambda folder, h: text(folder, rows(np.c_[times(h), pairs(h)])),
    "csv_pairs_time_last": lambda folder, h: text(folder, rows(pairs(h).T)),
    "csv_matlab": lambda folder, h: text(folder, rows(h, ",", matlab_cell)),
    "csv_matlab_time_last": lambda folder, h: text(folder, rows(h.T, ",", matlab_cell)),
    "csv_numpy": lambda folder, h: text(folder, ["# saved by savetxt", *rows(h, "  ")]),
    "csv_spaced": lambda folder, h: text(folder, rows(h, "   ", lambda z: f"{z.real} + {z.imag}i")),
    "csv_quoted": lambda folder, h: text(folder, rows(pairs(h), ",", lambda x: f'"{x}"'.replace(".", ","))),
    "csv_pandas": lambda folder, h: text(
        folder, [",0,1,2,3", *(f"{index},{row}" for index, row in enumerate(rows(h)))]
    ),
    "csv_named_blocks": lambda folder, h: text(
        folder,
        [
            ",".join(["rssi", *(f"{part}(h{antenna})" for part in ("Re", "Im") for antenna in range(4))]),
            *rows(np.c_[-40 - h.real[:, 0] % 3, h.real, h.imag]),
        ],
    ),
    "csv_bom_and_trailing_commas": lambda folder, h: text(
        folder, [f"{line}," for line in [",".join(PAIR_NAMES), *rows(pairs(h))]], "utf-8-sig"
    ),
    "csv_text_column": lambda folder, h: text(
        folder, [",".join(["site", *PAIR_NAMES]), *(f"lab 3,{row}" for row in rows(pairs(h)))]
    ),
    "csv_long": lambda folder, h: text(
        folder,
        ["t,antenna,I,Q"]
        + [
            f"{t},{a},{z.real},{z.imag}"
            for t, row in zip(times(h), h, strict=True)
            for a, z in enumerate(row)
        ],
    ),
}


@saver
def csv_spreadsheet(folder, h):
    body = rows(np.c_[1000 * times(h), pairs(h)], ";", lambda x: repr(x).replace(".", ","))
    header = ";".join(["Time (ms)", *PAIR_NAMES]).upper()
    return text(
        folder, ["Messung für Raum 3" + ";" * 8, "2026", "", header, *body, ";" * 8, "Ende"], "utf-16", "\r\n"
    )


@saver
def npz(folder, h):
    np.savez_compressed(
        folder / "h.npz", csi=h, t=times(h), snr=20, notes=np.array({"a": 1}), position=np.ones((len(h), 2))
    )
    return folder / "h.npz", {}


@saver
def npz_parts(folder, h):
    np.savez(folder / "h.npz", H_real=h.real, H_imag=h.imag, fs=RATE_HZ)
    return folder / "h.npz", {}


@saver
def mat_struct(folder, h):
    scipy.io.savemat(
        folder / "h.MAT", {"meas": {"H": h.T, "Fs": RATE_HZ, "site": "lab"}}, False, do_compression=True
    )
    return folder / "h.MAT", {}


@saver
def mat_v73(folder, h):
    with h5py.File(folder / "h.mat", "w", userblock_size=512) as file:
        file["H"] = np.rec.fromarrays([h.real.T, h.imag.T], names="real,imag")
        file["H"].attrs["MATLAB_class"] = np.bytes_("double")
    with (folder / "h.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return folder / "h.mat", {"axes": "time,tx"}


@saver
def hdf5(folder, h):
    with h5py.File(folder / "h.h5", "w") as file:
        file["run/up"], file["run/down"] = h[::-1], h
        file["run"].attrs["sample_rate"] = float(RATE_HZ)
    return folder / "h.h5", {"variable": "Down"}


@saver
def raw_complex(folder, h):
    h.astype(np.complex64).tofile(folder / "h.bin")
    return folder / "h.bin", {"dtype": "complex64", "axes": "time,tx=4"}


@saver
def raw_integers_time_last(folder, h):
    parts(h.T).astype(">i2").tofile(folder / "h.dat")
    return folder / "h.dat", {"dtype": "ci16_be", "axes": "tx=4,time"}


def sigmf_recording(stem, values, datatype, channels):
    values.tofile(stem.with_suffix(".sigmf-data"))
    fields = {"core:datatype": datatype, "core:num_channels": channels, "core:sample_rate": RATE_HZ}
    recording = sigmf.SigMFFile(data_file=stem.with_suffix(".sigmf-data"), global_info=fields)
    recording.add_capture(0)
    recording.tofile(stem)
    return recording


@saver
def sigmf_interleaved(folder, h):
    sigmf_recording(folder / "h", parts(h).astype("<i2"), "ci16_le", 4)
    return folder / "h.sigmf-data", {}


@saver
def sigmf_archive(folder, h):
    sigmf_recording(folder / "h", h, "cf64_le", 4).archive(folder / "packed.sigmf")
    return folder / "packed.sigmf", {}


@saver
def sigmf_collection(folder, h):
    for antenna in range(4):
        sigmf_recording(folder / f"h{antenna}", h[:, antenna].astype(np.complex64), "cf32_le", 1)
    names = [f"h{antenna}.sigmf-meta" for antenna in range(4)]
    sigmf.SigMFCollection(names, base_path=folder).tofile(folder / "h")
    return folder / "h.sigmf-collection", {}


def packed(fields):
    """(value, bits) pairs, lowest bit first."""
    number = position = 0
    for value, bits in fields:
        number |= (int(value) % 2**bits) << position
        position += bits
    return number.to_bytes(-(-position // 8), "little")


def atheros_capture(csi, microseconds, order="<"):
    """`csi` is (packets, 56, rx, tx) of 10-bit integers."""
    records = []
    for packet, stamp in zip(csi, microseconds, strict=True):
        body = packed((part, 10) for value in packet.ravel() for part in (value.imag, value.real))
        head = struct.pack(f"{order}QHH4xBBB4xH", stamp, len(body), 2437, *packet.shape, 0)
        records.append(struct.pack(f"{order}H", 25 + len(body)) + head + body)
    return b"".join(records)


def intel_capture(csi, microseconds, rssis_db):
    """`csi` is (packets, 30, rx, tx) of 8-bit integers."""
    records = []
    for packet, stamp, rssi_db in zip(csi, microseconds, rssis_db, strict=True):
        tones = [[(0, 3), *((part, 8) for part in parts(tone).ravel())] for tone in packet]
        body = packed(field for tone in tones for field in tone)
        head = struct.pack(
            "<IH2x5BbBBHH", stamp, 0, *packet.shape[1:], rssi_db, 0, 0, -92, 60, 0b100100, len(body), 0
        )
        records.append(struct.pack(">H", 21 + len(body)) + b"\xbb" + head + body)
    return b"".join(records)
