"""Reading a part of a recording, and a clean copy beside it."""

import tracemalloc

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mimoloop
from airlink.arrays import complex_normal
from mimoloop.data.traces import selection
from mimoloop.data.traces.hints import Hints, Truth
from mimoloop.data.traces.reading import read_trace
from tests.mimoloop.traces.recordings import noisy, responses
from tests.mimoloop.traces.savers import SAVERS, npy, pairs, parts, rows, text
from tests.mimoloop.traces.test_reading import assert_proportional, read

AXES = "time,tone=6,tx=3"


def hdf5(folder, values, **hints):
    with h5py.File(folder / "h.h5", "w") as file:
        file["h"] = values
    return folder / "h.h5", hints


def raw(folder, values, **hints):
    values.tofile(folder / "h.bin")
    return folder / "h.bin", hints


def npz(folder, h):
    np.savez_compressed(folder / "h.npz", h_re=h.real, h_im=h.imag)
    return folder / "h.npz", {"axes": AXES}


STORES = [
    lambda folder, h: npy(folder, h, axes=AXES),
    lambda folder, h: npy(folder, np.asfortranarray(parts(h.T, 1)), axes="tx,reim,tone,time"),
    lambda folder, h: npy(folder, h.reshape(len(h), -1), axes=AXES),
    lambda folder, h: npy(folder, h.reshape(-1, 3), axes="time=200,tone=6,tx"),
    lambda folder, h: hdf5(folder, h[None], axes=AXES),
    lambda folder, h: hdf5(folder, pairs(h), axes=f"{AXES},reim"),
    lambda folder, h: raw(folder, h, axes=AXES, dtype="complex128"),
    lambda folder, h: raw(folder, parts(h).astype(">i2"), axes=AXES, dtype="ci16_be"),
    lambda folder, h: text(folder, rows(h.reshape(len(h), -1)), axes=AXES),
    npz,
]


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    store=st.sampled_from(STORES),
    times=st.tuples(st.integers(0, 40), st.integers(-30, -1) | st.none(), st.integers(1, 4)),
    tones=st.tuples(st.integers(0, 2), st.integers(3, 9), st.integers(1, 3)),
    antenna=st.integers(-3, 2),
)
def test_a_selection_is_numpys_slice_in_every_format(store, times, tones, antenna, tmp_path, monkeypatch):
    monkeypatch.setattr(selection, "_MOST_READ_AT_ONCE", 200)
    whole = np.round(1000 * complex_normal(np.random.default_rng(1), 200, 6, 3))
    path, hints = store(tmp_path, whole)
    cuts = [":".join("" if bound is None else str(bound) for bound in cut) for cut in (times, tones)]
    trace = read(path, hints | {"select": f"time={cuts[0]}, Tones={cuts[1]},tx={antenna}", "rate_hz": 120})
    assert_proportional(trace.samples, whole[slice(*times), slice(*tones), antenna])
    assert (trace.tone_positions.tolist(), trace.rate_hz) == ([*range(6)][slice(*tones)], 120 / times[2])


@pytest.mark.parametrize("name", ["npz", "hdf5", "sigmf_interleaved", "csv_spreadsheet"])
def test_a_step_in_time_lowers_the_files_rate(name, rng, tmp_path):
    series = np.round(100 * noisy(rng, responses(rng, 300, 1, 4))[:, 0])
    path, hints = SAVERS[name](tmp_path, series)
    trace = read(path, hints | {"select": "time=30::3,tx=1:"})
    assert_proportional(trace.samples, series[30::3, 1:])
    assert (trace.rate_hz, trace.evenly_sampled) == (pytest.approx(250), True)


@pytest.mark.parametrize("kind", ["npy", "hdf5", "raw"])
def test_a_part_of_a_huge_file_takes_little_memory(kind, rng, tmp_path):
    """Of 16 GB, only the start is on the disk."""
    shape, start, hints = (500_000, 1024, 4), noisy(rng, responses(rng, 520, 1024, 4)).astype("c8"), {}
    path = tmp_path / f"h.{kind}"
    if kind == "hdf5":
        with h5py.File(path, "w") as file:
            file.create_dataset("h", shape, "c8", chunks=(8, 1024, 4))[: len(start)] = start
    else:
        with path.open("wb") as file:
            if kind == "npy":
                np.lib.format.write_array_header_1_0(
                    file, {"descr": "<c8", "fortran_order": False, "shape": shape}
                )
            else:
                hints = {"dtype": "complex64", "axes": "time,tone=1024,tx=4"}
            end = file.tell() + 8 * np.prod(shape)
            file.write(start.tobytes())
            file.truncate(end)
    with pytest.raises(mimoloop.ConfigError, match=r"too large.*--select"):
        read(path, hints)
    tracemalloc.start()
    try:
        trace = read(path, hints | {"select": "time=0:500,tone=::16"})
        assert tracemalloc.get_traced_memory()[1] < 200e6
    finally:
        tracemalloc.stop()
    assert_proportional(trace.samples, start[:500, ::16].astype(complex))


@pytest.mark.parametrize(
    ("select", "message"),
    [
        ("0:100", "write a slice like"),
        ("time=::-1", "write a slice like"),
        ("time=::0", "step of 1 or more"),
        ("time=300:", "leaves nothing of that axis, which has 200"),
        ("time=:10", "too short"),
        ("tap=0", "the axes are time=200,tx=3,tx=2,reim=2"),
        ("reim=0", "no axis that can be cut"),
        ("tx=0", "as in 1=0:2"),
        ("time=:100,time=5:", "name each axis once"),
    ],
)
def test_a_wrong_selection_is_explained(select, message, rng):
    with pytest.raises(mimoloop.ConfigError, match=message):
        read(parts(complex_normal(rng, 200, 3, 2)), {"axes": "time,tx,tx,reim", "select": select})


def test_the_bursts_of_a_run_survive_a_selection(tmp_path):
    keys = {"drops": 3, "slots": 80, "warmup_slots": 20, "record.estimates": True, "transport": "in-process"}
    mimoloop.run(mimoloop.load_config("paper-fig5", keys | {"users.*.predictor": "hold"}), out=tmp_path)
    segments = [
        read(tmp_path, {"variable": "ue0", "select": cut}).segment for cut in ("t=100::2", "t=110:190")
    ]
    assert segments == [50, None]
    whole, part = (
        mimoloop.predict(tmp_path, variable="ue0", predictors="hold", select=cut) for cut in (None, "t=:200")
    )
    assert (whole.verdict.user, part.verdict, part.snapshots) == (0, None, 200)
    with pytest.raises(mimoloop.ConfigError, match="bursts of 100"):
        read(tmp_path, {"variable": "ue0", "select": "time=50:"})


def test_a_clean_copy_gets_the_scale_the_gaps_and_the_tones_of_the_recording(rng, tmp_path):
    clean = 1e-4 * responses(rng, 200, 24, 2)
    recorded = noisy(rng, clean)
    recorded[:, 5], recorded[7] = 0, np.nan
    stamps = np.delete(np.arange(201), 100) / 50
    np.savez(tmp_path / "both.npz", noisy=recorded, clean=clean, t=stamps)
    np.savez(tmp_path / "noisy.npz", h=recorded, t=stamps)
    np.save(tmp_path / "clean.npy", parts(clean.reshape(200, 48)))
    with np.errstate(invalid="ignore"):
        expected = np.insert(np.delete(clean, 5, 1) / np.delete(recorded, 5, 1), 100, np.nan, 0)[:, :, None]
    for source, truth in (
        ("both.npz", Truth(tmp_path / "both.npz", "clean")),
        ("noisy.npz", Truth(clean)),
        ("noisy.npz", Truth(tmp_path / "clean.npy")),
    ):
        trace = read_trace(tmp_path / source, Hints(), truth)
        np.testing.assert_allclose(trace.truth, expected * trace.samples)
    with pytest.raises(mimoloop.ConfigError, match=r"--truth array: is 150 x 24 x 2 complex, but"):
        read_trace(tmp_path / "noisy.npz", Hints(), Truth(clean[:150]))
