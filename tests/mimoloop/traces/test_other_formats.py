import io
import pickle
import struct
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest

from mimoloop.data.traces.formats import open_file
from mimoloop.data.traces.hints import Hints
from tests.mimoloop.traces.capture_files import multipath, on_grid, renew_file
from tests.mimoloop.traces.reading_checks import assert_same_channel, read, refusal


def torch_zip():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("h/data.pkl", pickle.dumps({}))
    return buffer.getvalue()


MAGICS = {
    "pcapng": (b"\n\r\r\n\x1c\0\0\0\x4d\x3c\x2b\x1a", "editcap -F pcap"),
    "parquet": (b"PAR1\x15\x04", "pandas.read_parquet"),
    # A record of no bytes: its length and that length's checksum.
    "tfrecord": (bytes(8) + b"\x29\x03\x98\x07", "DICHASUS and ESPARGOS"),
    "pt": (torch_zip(), "torch.load"),
    "pth": (pickle.dumps(0x1950A86A20F9469CFC6C, 2), "torch.load"),
    "feitcsi": (struct.pack("<I42xBB4xI", 4 * 2 * 56, 2, 1, 56), "FeitCSI capture"),
}


@pytest.mark.parametrize("name", MAGICS)
def test_a_format_that_needs_converting_is_known_by_content_or_by_name(name, rng, tmp_path):
    magic, cure = MAGICS[name]
    (tmp_path / "h.bin").write_bytes(magic.ljust(4096, b"\0"))
    assert cure in refusal(tmp_path / "h.bin", dtype="complex64")
    (tmp_path / f"h.{name}").write_bytes(rng.bytes(4096))
    assert cure in refusal(tmp_path / f"h.{name}")


def test_a_name_alone_does_not_overrule_the_type_that_is_given(rng, tmp_path):
    series = multipath(rng, 300, np.arange(1))
    series.tofile(tmp_path / "h.csi")
    assert "PicoScenes" in refusal(tmp_path / "h.csi")
    assert_same_channel(read(tmp_path / "h.csi", dtype="complex128").samples, series)


@pytest.mark.parametrize("by_scales", [False, True])
def test_hdf5_labels_name_the_axes_if_they_name_all(by_scales, rng, tmp_path):
    csi = multipath(rng, 40, np.arange(64), 2)

    def labelled(*labels):
        with h5py.File(tmp_path / "h.h5", "w") as file:
            file["h"] = csi.T
            for dimension, label, length in zip(file["h"].dims, labels, csi.T.shape, strict=True):
                if by_scales:
                    file.create_dataset(label, data=np.arange(length)).make_scale()
                    dimension.attach_scale(file[label])
                else:
                    dimension.label = label
        return open_file(tmp_path / "h.h5", Hints()).variables["h"].axes

    assert labelled("antenna", "colour", "time") is None
    assert labelled("Antenna", "subcarriers", "time") == "tx,tone,time"
    assert_same_channel(read(tmp_path / "h.h5").samples, csi)


@pytest.fixture
def taps(rng):
    """(frames, 2 users, 3 antennas, 3 delays), with the strongest path in the middle."""
    dopplers = rng.uniform(-0.02, 0.02, (2, 3, 3))
    phases = np.arange(60)[:, None, None, None] * dopplers + rng.random(dopplers.shape)
    return np.exp(2j * np.pi * phases) * [0.3, 1, 0.4]


ZADOFF_CHU = on_grid(np.exp(-1j * np.pi * 5 * np.arange(96) * np.arange(1, 97) / 97), np.arange(-48, 48), 128)


@pytest.mark.parametrize(
    "options",
    [{}, {"cyclic_prefix": 0}, {"swapped": True}, {"OFDM_PILOT": None}, {"spectrum": ZADOFF_CHU}],
    ids=["usual", "no prefix", "Q first", "no pilot given", "Zadoff-Chu"],
)
def test_renew_pilots_give_the_channel_they_crossed(options, taps, rng, tmp_path):
    trace = read(renew_file(tmp_path / "r.hdf5", rng, taps, **options))
    size, tones = (128, np.arange(-48, 48)) if "spectrum" in options else (64, np.r_[-26:0, 1:27])
    assert trace.tone_positions.tolist() == tones.tolist()
    assert trace.rate_hz == pytest.approx(5e6 / 25 / (80 + 4 * (size + options.get("cyclic_prefix", 16))))
    expected = np.einsum("fuad,dt->ftua", taps, np.exp(-2j * np.pi * np.outer([-1, 0, 1], tones) / size))
    error = trace.samples * np.linalg.norm(expected) / np.linalg.norm(trace.samples) - expected
    assert 10 * np.log10(np.mean(abs(error) ** 2)) < -40


def test_a_part_of_a_renew_file_equals_that_part_of_the_whole_and_needs_less_memory(taps, rng, tmp_path):
    path = renew_file(tmp_path / "r.hdf5", rng, np.tile(taps, (8, 1, 1, 1)))
    (csi,) = open_file(path, Hints()).variables.values()
    whole, index = csi.load(), np.s_[5:400:40, 1:, ::2, 3::16]
    tracemalloc.start()
    part = csi.load_part(index)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(part, whole[index], rtol=1e-6)
    assert peak < path.stat().st_size / 10


def test_a_renew_slot_without_a_user_is_masked(taps, rng, tmp_path):
    taps[:, 1] = 0
    trace = read(renew_file(tmp_path / "r.hdf5", rng, taps))
    assert np.isnan(trace.samples).all(axis=(0, 1, 3)).tolist() == [False, True]


@pytest.mark.parametrize(
    ("gain", "attributes", "cause"),
    [
        (0, {}, "no slot in which the pilot can be found"),
        (1, {"FFT_SIZE": None}, "lacks the attribute FFT_SIZE"),
        (1, {"FFT_SIZE": 128}, "which pilot was sent"),
        (1, {"RECIPROCAL_CALIB": 1}, "against itself"),
    ],
)
def test_renew_samples_are_never_scored_as_a_channel(gain, attributes, cause, taps, rng, tmp_path):
    path = renew_file(tmp_path / "r.hdf5", rng, gain * taps, **attributes)
    assert cause in refusal(path)
    assert "samps2csi" in refusal(path, variable="Pilot_Samples", axes="time,reim,tx,tone")


def test_argos_samples_are_refused_unless_the_channel_was_saved_beside_them(rng, tmp_path):
    with h5py.File(tmp_path / "a.hdf5", "w") as file:
        file["Pilot_Samples"] = rng.integers(-99, 99, (200, 8, 448, 2))
    assert "samps2csi" in refusal(tmp_path / "a.hdf5")
    with h5py.File(tmp_path / "a.hdf5", "a") as file:
        file["csi"] = series = multipath(rng, 200, np.arange(1), 4)
    assert_same_channel(read(tmp_path / "a.hdf5").samples, series)
