import math
import pickle
import sys

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import mimoloop
from airlink.arrays import complex_normal
from mimoloop.data.traces.hints import Hints
from mimoloop.data.traces.reading import read_trace
from tests.mimoloop.traces import savers
from tests.mimoloop.traces.savers import RATE_HZ, SAVERS, npy, pairs, rows, text
from tests.scenarios import paper_channel


@pytest.fixture(scope="module")
def series():
    """Whole numbers, which every format holds exactly."""
    return np.round(100 * paper_channel(np.random.default_rng(1), "packed", 30, 20, 300)[1][:, 0])


def read(source, hints=None):
    return read_trace(source, Hints(**hints or {}))


def scores(source, hints):
    validation = mimoloop.predict(source, predictors=["rls"], horizons=[1], **hints)
    return [score.nmse_db for score in validation.results]


def assert_proportional(samples, series):
    samples = samples.reshape(series.shape)
    np.testing.assert_allclose(samples * np.abs(series).max() / np.abs(samples).max(), series, atol=1e-9)


@pytest.mark.parametrize("name", SAVERS)
def test_every_format_and_layout_gives_one_result(name, series, tmp_path):
    path, hints = SAVERS[name](tmp_path, series)
    trace = read(path, hints)
    assert_proportional(trace.samples, series)
    assert scores(path, hints) == pytest.approx(scores(series, {}), abs=1e-9)
    timed = name.startswith(("npz", "sigmf", "hdf5", "mat_s", "csv_time", "csv_long", "csv_spread"))
    assert trace.rate_hz == pytest.approx(RATE_HZ if timed else math.nan, nan_ok=True)


@pytest.mark.parametrize("order", "<>")
def test_an_atheros_capture_gives_that_result_too(order, series, tmp_path):
    csi = np.broadcast_to(series.reshape(-1, 1, 2, 2), (len(series), 56, 2, 2))
    # The card's clock wraps in the middle.
    stamps = (2**32 - 100_000 + 1000 * np.arange(len(csi))) % 2**32
    (tmp_path / "a.dat").write_bytes(savers.atheros_capture(csi, stamps, order))
    trace = read(tmp_path / "a.dat")
    assert_proportional(trace.samples, csi)
    assert (trace.rate_hz, trace.evenly_sampled) == (pytest.approx(1000), True)
    assert scores(tmp_path / "a.dat", {})[1:] == pytest.approx(scores(series, {})[1:])


def test_an_intel_capture_is_scaled_by_its_rssi_and_has_uneven_tones(rng, tmp_path):
    csi = np.round(20 * complex_normal(rng, 40, 30, 3, 1))
    csi[5], rssis_db = 0, rng.integers(1, 7, 40)
    (tmp_path / "i.dat").write_bytes(savers.intel_capture(csi, 1000 * np.arange(40), rssis_db))
    trace = read(tmp_path / "i.dat")
    assert np.isnan(trace.samples[5]).all()
    expected = np.delete(csi * 10 ** (rssis_db / 20)[:, None, None, None], 5, 0)
    expected /= np.sqrt(np.sum(abs(np.delete(csi, 5, 0)) ** 2, (1, 2), keepdims=True))
    ratios = (np.delete(trace.samples, 5, 0)[expected != 0] / expected[expected != 0]).real
    # The tool also counts quantisation as noise, which is slight at so low an RSSI.
    np.testing.assert_allclose(ratios, ratios.mean(), rtol=0.01)
    assert trace.tone_positions[12:18].tolist() == [-4, -2, -1, 1, 3, 5]


def written(folder, name, content, **hints):
    (folder / name).write_bytes(content)
    return folder / name, hints


def cut(saved, keep=0.6):
    path, hints = saved
    path.write_bytes(path.read_bytes()[: int(keep * path.stat().st_size) | 1])
    return path, hints


def oversized(folder, _):
    with h5py.File(folder / "h.h5", "w") as file:
        file.create_dataset("h", (10**9, 64), complex, chunks=True)
    return folder / "h.h5", {}


def oversized_header(folder, _):
    with (folder / "h.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<c16", "fortran_order": False, "shape": (10**12,)}
        )
    return folder / "h.npy", {}


def capture(series):
    return savers.atheros_capture(np.ones((40, 56, 1, 1)) * series[:40, :1, None, None], range(40))


REFUSALS = {
    "absent": (lambda folder, h: (folder / "h.npy", {}), "no such file"),
    "empty": (lambda folder, h: written(folder, "h.csv", b""), "is empty"),
    "no rows": (lambda folder, h: npy(folder, h[:0]), "is empty"),
    "header only": (lambda folder, h: text(folder, ["re,im"]), "no rows of numbers"),
    "short": (lambda folder, h: npy(folder, h[:20]), "too short: it has 20 snapshots"),
    "mostly gaps": (lambda folder, h: npy(folder, np.r_[h[:9], h * np.nan]), "9 usable snapshots"),
    "zeros": (lambda folder, h: npy(folder, 0 * h), "only zeros"),
    "real": (lambda folder, h: npy(folder, h.real), "only real numbers"),
    "real as complex": (lambda folder, h: npy(folder, h.real + 0j), "only real numbers"),
    "magnitudes": (lambda folder, h: text(folder, rows(abs(h))), "magnitudes"),
    "polar": (lambda folder, h: text(folder, ["abs,phase", *rows(h.real[:, :2])]), "abs is negative"),
    "oversized": (oversized, "too large"),
    "oversized header": (oversized_header, "truncated"),
    "objects": (lambda folder, h: npy(folder, np.array([{}] * 50)), "never loaded"),
    "pickle": (lambda folder, h: written(folder, "h.npy", pickle.dumps(h)), "never loaded"),
    "which variable": (
        lambda folder, h: (SAVERS["hdf5"](folder, h)[0], {}),
        r"run/down \(300 x 4 complex\), run/up .*--variable",
    ),
    "wrong variable": (
        lambda folder, h: (SAVERS["npz"](folder, h)[0], {"variable": "cs"}),
        "did you mean 'csi'",
    ),
    "which time": (lambda folder, h: npy(folder, np.tile(h, 50)), "--axes time,tone or --axes tone,time"),
    "which parts": (lambda folder, h: npy(folder, pairs(h).reshape(-1, 2, 2, 2)), "--axes time,rx,tx,reim"),
    "wrong axes": (lambda folder, h: npy(folder, h, axes="time,rx,tx"), r"does not fit the shape \(300, 4\)"),
    "unknown axis": (lambda folder, h: npy(folder, h, axes="tim,tx"), "did you mean 'time'"),
    "raw": (lambda folder, h: written(folder, "h.bin", h.tobytes()), "--dtype complex128 --axes time,tx=4"),
    "wrong type": (
        lambda folder, h: written(folder, "h.bin", h.tobytes(), dtype="O"),
        "not a type of number",
    ),
    "word": (lambda folder, h: text(folder, [*rows(h), "1,2,oops,4", *rows(h)]), "line 301: 'oops'"),
    "first row": (lambda folder, h: text(folder, ["#VALUE!,2,3,4", *rows(h)]), "line 1: '#VALUE!'"),
    "brackets": (lambda folder, h: text(folder, [*rows(h), "1,(2.5),3,4"]), r"line 301: '\(2.5\)'"),
    "cut capture": (lambda folder, h: cut(written(folder, "a.dat", capture(h))), "truncated"),
    "cut sigmf": (lambda folder, h: cut(SAVERS["sigmf_interleaved"](folder, h)), "truncated"),
    "folder": (lambda folder, h: (folder, {}), "not that of a run"),
} | {
    f"cut {name}": (lambda folder, h, name=name: cut(SAVERS[name](folder, h)), "truncated")
    for name in ("npy", "npz", "mat_struct", "mat_v73", "hdf5", "raw_complex", "csv_pairs", "csv_matlab")
}


@pytest.mark.parametrize("name", REFUSALS)
def test_an_unusable_file_is_refused_in_one_line_with_its_cause(name, series, tmp_path):
    save, message = REFUSALS[name]
    path, hints = save(tmp_path, series)
    with pytest.raises(mimoloop.ConfigError, match=message) as refusal:
        read(path, hints)
    assert str(refusal.value).startswith(f"{path}: ")
    assert "\n" not in str(refusal.value)


def test_a_missing_extra_gives_the_install_command(series, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "csiread", None)
    with pytest.raises(mimoloop.ConfigError, match=r"checkout, run: pip install '\.\[traces\]'"):
        read(*written(tmp_path, "a.dat", capture(series)))


@settings(max_examples=100, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    kind=st.sampled_from(["csv", "atheros", "intel"]), place=st.integers(0, 400), junk=st.binary(max_size=8)
)
def test_damage_ends_in_a_trace_or_a_clear_error(kind, place, junk, series, tmp_path):
    whole = {
        "csv": lambda: "\n".join(["t,re,im", *rows(np.c_[:40, pairs(series)[:40, :2]])]).encode(),
        "atheros": lambda: capture(series),
        "intel": lambda: savers.intel_capture(np.full((40, 30, 1, 1), 3 + 4j), range(40), [40] * 40),
    }[kind]()
    try:
        trace = read(*written(tmp_path, "damaged", whole[:place] + junk + whole[place + len(junk) :]))
    except mimoloop.ConfigError as error:
        message = str(error)
    else:
        message = "damaged: " if 32 <= len(trace.samples) <= 60 else "a wrong length"
    assert "damaged: " in message


def test_gaps_dead_links_and_unused_tones_are_masked_and_counted(rng):
    fading = paper_channel(rng, "packed", 30, 40, 200)[0]
    samples = fading * np.exp(0.1j * np.arange(32))[:, None] + 0.01 * complex_normal(rng, 200, 32, 4)
    samples[:, :3] = 0
    samples[:, 16] = 300 + 5j
    samples[:, 30] = 0.01 * complex_normal(rng, 200, 4)
    samples[:, 31] = 100 * complex_normal(rng, 200, 4)
    samples[:, :, 2] = 0
    samples[[7, 50]] = np.nan
    samples[90, 5, 1] = np.inf
    trace = read(samples)
    assert trace.notes[-4:] == [
        "Left out 6 unused tones: 0-2, 16, 30-31.",
        "Masked 1 dead link: 2.",
        "Masked 2 missing snapshots.",
        "Masked 1 missing value in other snapshots.",
    ]
    clean = np.delete(np.delete(samples, [0, 1, 2, 16, 30, 31], axis=1), 2, axis=2)
    assert scores(samples, {}) == pytest.approx(scores(clean, {}))


def test_independent_subbands_are_all_kept(rng):
    assert read(paper_channel(rng, "packed", 75, 20, 200, subbands=24)[1]).samples.shape == (200, 24, 1, 4)


def test_time_stamps_show_dropped_snapshots_and_uneven_sampling(series, rng, tmp_path):
    def stamped(stamps, values, **hints):
        np.savez(tmp_path / "h.npz", h=values, time_us=stamps)
        return read(tmp_path / "h.npz", hints)

    even = 1000.0 * np.arange(300) + rng.uniform(-20, 20, 300)
    even[200] += 700
    even[250] = np.nan
    trace = stamped(np.delete(even, [40, 41]), np.delete(series, [40, 41], 0))
    assert (trace.evenly_sampled, trace.rate_hz) == (True, pytest.approx(1000, rel=1e-3))
    assert np.flatnonzero(np.isnan(trace.samples[:, 0, 0, 0])).tolist() == [40, 41]
    assert stamped(np.cumsum(rng.exponential(1000, 300)), series).evenly_sampled is False
    bursts = even + 1e6 * (np.arange(300) // 100)
    assert [stamped(bursts, series, segment=n).evenly_sampled for n in (None, 100)] == [False, True]


@pytest.mark.parametrize("antennas", [1, 2, 3, 20])
@pytest.mark.parametrize("timed", [False, True])
def test_a_headless_table_of_any_width_is_read_in_pairs(antennas, timed, series, tmp_path):
    series = np.tile(series, 5)[:, :antennas]
    table = np.c_[savers.times(series), pairs(series)] if timed else pairs(series)
    assert_proportional(read(*text(tmp_path, rows(table))).samples, series)
