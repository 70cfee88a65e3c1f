"""Files that must not be scored as something else than they are, and others that must still be read."""

import re
import shlex

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

import mimoloop
from airlink.arrays import complex_normal
from mimoloop import channels
from mimoloop.data.traces.formats.raw_types import parse_dtype
from tests.mimoloop.traces.reading_checks import SHARED, needs_shared, refusal
from tests.mimoloop.traces.recordings import bursts, noisy, packets, responses, time_series
from tests.mimoloop.traces.savers import parts, rows, text
from tests.mimoloop.traces.test_reading import assert_proportional, read

SAMPLES = SHARED / "traces"
SEEDS = range(5)


def mat(folder, **variables):
    scipy.io.savemat(folder / "h.mat", variables)
    return folder / "h.mat"


def advised(message):
    """The first flags that a message suggests, as hints."""
    flags = shlex.split(re.search(r"(?:try|give) ((?:--\w+ \S+ ?)+)", message)[1].rstrip(". "))
    hints = {flag[2:]: value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    return hints | {"segment": int(hints.get("segment", 0)) or None}


def hold_db(source, **hints):
    validation = mimoloop.predict(source, predictors="hold", horizons=[1], **hints)
    return validation.results[0].nmse_db, validation


@needs_shared
class TestSamples:
    @pytest.mark.parametrize(
        ("name", "hints", "right_db", "coherent", "rate_hz"),
        [
            ("amplitude_phase_named.csv", {}, 3.1, False, 1000),
            ("impulse_response.mat", {}, 3.1, False, np.nan),
            ("impulse_response.mat", {"axes": "tone,time"}, 3.1, False, np.nan),
            ("impulse_response.mat", {"axes": "tap,time"}, 3.1, False, np.nan),
            ("datenum.mat", {}, -15.2, True, 4),
            ("units_row.csv", {}, -17.0, True, 500),
            ("units_in_cells.csv", {}, -17.0, True, 500),
        ],
    )
    def test_it_is_read(self, name, hints, right_db, coherent, rate_hz):
        found_db, validation = hold_db(SAMPLES / name, **hints)
        assert (found_db, validation.coherent) == (pytest.approx(right_db, abs=0.06), coherent)
        assert validation.rate_hz == pytest.approx(rate_hz, rel=1e-4, nan_ok=True)

    @pytest.mark.parametrize(
        ("name", "message"),
        [
            ("few_packets.mat", "too short: it has 28 snapshots"),
            ("analyser_sweep.mat", "3 snapshots.* sweep of frequencies"),
            ("analyser_sweep.csv", "sweep of 1,601 frequencies with no time axis"),
            ("magnitudes_db.mat", "magnitudes in decibels"),
            ("big_endian_bursts.dat", "--dtype '>c16' --segment 300"),
        ],
    )
    def test_it_is_refused(self, name, message):
        assert re.search(message, refusal(SAMPLES / name))

    @pytest.mark.parametrize("name", ["amplitude_phase.csv", "file_sink.bin"])
    def test_the_advice_leads_to_the_right_score(self, name):
        found_db, validation = hold_db(SAMPLES / name, **advised(refusal(SAMPLES / name)))
        assert (found_db, validation.coherent) == (pytest.approx(3.1, abs=0.06), False)


@pytest.mark.parametrize("seed", SEEDS)
class TestTime:
    @pytest.mark.parametrize("shape", [(40, 484, 2), (50, 600, 1), (600, 56, 3)], ids=str)
    def test_packets_are_found_on_any_axis(self, shape, seed):
        rng = np.random.default_rng(seed)
        trace = read(packets(rng, *shape).transpose(rng.permutation(3)))
        assert len(trace.samples) == shape[0]
        assert trace.guesses[0].startswith(f"The axis of {shape[0]} is taken as time")

    @pytest.mark.parametrize("shape", [(20, 242, 4), (10, 256, 1), (28, 200, 3)], ids=str)
    def test_a_few_packets_are_too_few(self, shape, seed):
        assert "--axes" in refusal(packets(np.random.default_rng(seed), *shape).T)

    @pytest.mark.parametrize("shape", [(1, 1601, 1), (3, 1000, 1), (5, 2048, 4)], ids=str)
    def test_a_sweep_is_no_time_series_unless_the_user_insists(self, shape, seed):
        rng = np.random.default_rng(seed)
        sweep = noisy(rng, responses(rng, *shape), 40).squeeze()
        assert "frequencies" in refusal(sweep)
        axes = ",".join("time" if length == shape[1] else "tx" for length in sweep.shape)
        assert len(read(sweep, {"axes": axes}).samples) == shape[1]

    @pytest.mark.parametrize("snapshots", [300, 1001, 1024])
    def test_moving_users_need_no_flag(self, snapshots, seed):
        rng = np.random.default_rng(seed)
        series = noisy(rng, channels.generate("scm", snapshots, speed_kmh=3 + 20 * seed, seed=seed)[:, 0, 0])
        for stored in (series, series.conj().T, parts(series), series[:, 0]):
            trace = read(stored)
            assert (len(trace.samples), "--axes" in trace.guesses[0]) == (snapshots, True)
            assert not re.search("jumps|repeats", " ".join(trace.guesses))

    def test_an_impulse_response_keeps_all_its_taps(self, seed):
        rng = np.random.default_rng(seed)
        tones = noisy(rng, responses(rng, 60, 256), 40)
        taps = np.fft.ifft(np.fft.ifftshift(tones, axes=1), axis=1)[..., 0]
        for stored, hints in ((taps.T, {}), (taps, {"axes": "time,tone"}), (taps, {"axes": "time,tap"})):
            assert_proportional(read(stored, hints).samples, tones)


@pytest.mark.parametrize(
    "others",
    [
        {"freq": np.linspace(2.4e9, 2.5e9, 900)},
        {"f_GHz": np.linspace(2.4, 2.5, 900)},
        {"f": np.linspace(-10e6, 10e6, 900)},
        {"x": 3e9 + 1e5 * np.arange(900)},
        {"subcarriers": np.arange(-450, 450)},
        {"tau": 1e-9 * np.arange(900)},
        {"t": 1e-9 * np.arange(900)},
        {"timestamps": np.arange(50) / 8},
        {"num_packets": 50, "nSubcarriers": 900},
    ],
    ids=lambda others: next(iter(others)),
)
def test_the_files_own_vectors_settle_what_the_values_cannot(others, rng, tmp_path):
    values = complex_normal(rng, 900, 50)
    assert len(read(values).samples) == 900
    try:
        found = len(read(mat(tmp_path, h=values, **others)).samples)
    except mimoloop.ConfigError as error:
        found = str(error)
    assert found == 50


@pytest.mark.parametrize(
    "others",
    [{"f": np.linspace(-375, 375, 900)}, {"f": np.arange(900) / 1.2}, {"x": 1.7e9 + np.arange(900) / 750}],
    ids=["doppler", "one-sided", "unix"],
)
def test_other_vectors_are_not_taken_for_frequencies(others, rng, tmp_path):
    assert len(read(mat(tmp_path, h=complex_normal(rng, 900, 4), **others)).samples) == 900


def test_empty_guard_bands_mark_the_tones(rng):
    values = complex_normal(rng, 40, 512)
    values[:, :20] = values[:, -19:] = 0
    for stored in (values, np.fft.ifftshift(values, axes=1)):
        assert read(stored).samples.shape == (40, 473, 1, 1)


def test_a_table_of_sweeps_has_a_snapshot_for_each(rng, tmp_path):
    values, hertz = noisy(rng, responses(rng, 40, 21)), 2.4e9 + 1e6 * np.arange(21)
    stacked = np.c_[np.tile(hertz, 40), parts(values.ravel())]
    beside = np.c_[hertz, parts(values[..., 0].T).reshape(21, -1)]
    for lines in (["Freq (Hz),re,im", *rows(stacked)], rows(stacked), rows(beside)):
        assert_proportional(read(*text(tmp_path, lines)).samples, values)


FORMS = {
    "magrad": (abs, np.angle, "amp", "phase"),
    "magdeg": (abs, lambda h: np.angle(h, deg=True), "Magnitude", "Angle (°)"),
    "dbrad": (lambda h: 20 * np.log10(abs(h)), lambda h: np.angle(h) % (2 * np.pi), "mag_dB", "phase_rad"),
    "dbdeg": (lambda h: 20 * np.log10(abs(h)) - 60, lambda h: np.angle(h, deg=True), "amplitude", "phase"),
}


@pytest.mark.parametrize("form", FORMS)
class TestPolar:
    def test_names_are_enough(self, form, rng, tmp_path):
        values, (size, phase, *names) = packets(rng, 200, 20)[..., 0], FORMS[form]
        header = ",".join(f"{name} {tone}" for name in names for tone in range(20))
        table = text(tmp_path, [header, *rows(np.c_[size(values), phase(values)])])[0]
        np.savez(tmp_path / "h.npz", **{f"csi_{names[0]}": size(values), f"csi_{names[1]}": phase(values)})
        for path in (table, tmp_path / "h.npz"):
            assert_proportional(read(path).samples, values)

    def test_without_names_the_question_has_the_right_answer_first(self, form, rng, tmp_path):
        values, (size, phase, *_) = packets(rng, 200, 20)[..., 0], FORMS[form]
        stacked = np.stack([size(values), phase(values)], -1)
        halves = np.c_[size(values), phase(values)]
        for stored in (stacked, stacked.T, halves, rows(halves), rows(stacked.reshape(200, -1))):
            source = text(tmp_path, stored)[0] if isinstance(stored, list) else stored
            assert_proportional(read(source, advised(refusal(source))).samples, values)


def test_a_phase_of_unknown_unit_is_asked_about(rng, tmp_path):
    values = packets(rng, 100, 64)[..., 0]
    path = mat(tmp_path, amp=abs(values), phase=np.unwrap(np.angle(values)))
    assert "phase_deg or phase_rad" in refusal(path)
    assert_proportional(
        read(mat(tmp_path, H=values, amp=abs(values), phase=np.angle(values))).samples, values
    )


@pytest.mark.parametrize("offset_db", [None, 0, 45, -70])
@pytest.mark.parametrize("antennas", [1, 2, 3])
def test_magnitudes_are_never_paired(offset_db, antennas, rng, tmp_path):
    sizes = abs(noisy(rng, responses(rng, 300, 56, antennas, 0.05)))
    sizes = sizes if offset_db is None else 20 * np.log10(sizes) + offset_db
    for source in (sizes, text(tmp_path, rows(sizes.reshape(300, -1)))[0]):
        assert re.search("magnitudes.* needs the phase", refusal(source))
    if antennas == 2:
        assert "seems to hold magnitudes" in read(sizes, {"axes": "time,tone,reim"}).guesses[0]


def test_a_still_channel_may_keep_its_signs(rng):
    still = np.array([1 + 2j, 2 + 1j, 3 + 3j]) + 0.1 * complex_normal(rng, 300, 3)
    assert_proportional(read(parts(still)).samples, still)


TYPES = ["complex64", "complex128", ">c8", ">c16", "int16", "ci16_be", "int8", "uint8", "int32"]


@pytest.mark.parametrize("name", TYPES)
def test_a_wrong_type_is_refused_and_the_advice_reads_the_file(name, rng, tmp_path):
    values, dtype = noisy(rng, responses(rng, 4000, 1, 1, 0.02)), parse_dtype(name)
    if dtype.kind != "c":
        values = np.round(values * (100 if dtype.itemsize == 1 else 2000) / abs(values).max())
        (parts(values) + (128 if dtype.kind == "u" else 0)).astype(dtype).tofile(tmp_path / "h.dat")
        values = values + (0.5 + 0.5j if dtype.kind == "u" else 0)
    else:
        values = values.astype(dtype)
        values.tofile(tmp_path / "h.dat")
    wrong = [other for other in ("complex64", ">c16", "int16") if other != name]
    for message in [refusal(tmp_path / "h.dat"), *(refusal(tmp_path / "h.dat", dtype=one) for one in wrong)]:
        assert_proportional(read(tmp_path / "h.dat", advised(message)).samples, values.astype(complex))


def test_random_bytes_and_damaged_text_get_no_advice(rng, tmp_path):
    (tmp_path / "h.txt").write_text("\0" + "\n".join(rows(rng.normal(size=(300, 2)))))
    assert "--dtype" not in refusal(tmp_path / "h.txt")
    (tmp_path / "h.dat").write_bytes(rng.bytes(2**16))
    assert "--dtype" not in refusal(tmp_path / "h.dat")
    assert "no plausible numbers" in refusal(tmp_path / "h.dat", dtype="complex64")


@pytest.mark.parametrize("seed", SEEDS)
class TestPeriods:
    @pytest.mark.parametrize(
        "draw",
        [
            lambda rng: packets(rng, 100, 52),
            lambda rng: noisy(rng, responses(rng, 100, 64)),
            lambda rng: packets(rng, 100, 30, 2),
            lambda rng: noisy(rng, responses(rng, 1000, 1, 4)),
        ],
        ids=["packets", "coherent", "two antennas", "antennas alone"],
    )
    def test_the_frames_of_a_raw_file_are_noticed(self, draw, seed, tmp_path):
        values = draw(np.random.default_rng(seed))
        values.tofile(tmp_path / "h.bin")
        hints = advised(refusal(tmp_path / "h.bin", dtype="complex128")) | {"dtype": "complex128"}
        assert read(tmp_path / "h.bin", hints).samples.shape == (*values.shape[:2], 1, values.shape[2])
        assert "repeats every" in read(tmp_path / "h.bin", hints | {"axes": "time"}).guesses[0]

    def test_bursts_are_pointed_out(self, seed):
        values = bursts(np.random.default_rng(seed), 15, 250)
        assert read(values).guesses[-1].endswith("give --segment 250.")
        assert "--segment" not in " ".join(read(values, {"segment": 250}).guesses)


@pytest.mark.parametrize("stray_size", [1, 1000])
def test_stray_packets_do_not_defeat_masking(stray_size, rng):
    values = packets(rng, 400, 64)
    values[:, 0], values[:, 28:36], values[:, 50] = 5 - 3j, 0, 0.1 * complex_normal(rng, 400, 1)
    values[[3, 100, 101, 250, 399]] = stray_size * complex_normal(rng, 5, 64, 1)
    assert "Left out 10 unused tones: 0, 28-35, 50." in read(values, {"axes": "time,tone,tx"}).notes


@pytest.mark.parametrize(
    ("name", "stamps", "rate_hz"),
    [
        ("time", lambda seconds: 739_000.5 + seconds / 86_400, 100),
        ("t", lambda seconds: 46_000.25 + seconds / 86_400, 100),
        ("datenum", lambda seconds: 739_000 + seconds / 8.64, 0.01),
        ("time", lambda seconds: 739_000.5 + seconds, 100),
        ("time", lambda seconds: 739_000.5 + seconds / 100, 10_000),
    ],
    ids=["datenum", "spreadsheet", "named", "uptime", "fast uptime"],
)
def test_serial_days_are_days_and_seconds_stay_seconds(name, stamps, rate_hz, rng, tmp_path):
    path = mat(tmp_path, h=time_series(rng, 200), **{name: stamps(np.arange(200) / 100)})
    assert read(path).rate_hz == pytest.approx(rate_hz, rel=1e-3)


@pytest.mark.parametrize(
    ("head", "cells"),
    [
        (["time,re,im", "ms,-,-"], "{ms},{re},{im}"),
        (["Zeit;Re;Im", "[ms];[V];[V]"], "{ms};{re};{im}"),
        (["t,I,Q", "(ms),1,1"], "{ms},{re},{im}"),
        (["Trial 3", "time,S21,S21", "ms,dB,deg"], "{ms},{db},{deg}"),
        (["time,re,im"], "{ms} ms,{re} V,{im} V"),
        (["time re im"], "{ms} ms {re} {im}"),
        (["time,re,im"], "{mixed},{re},{im}"),
        ([], "{ms}ms\t{db} dB\t{deg}°"),
    ],
)
def test_units_in_a_row_or_in_the_cells_are_heeded(head, cells, rng, tmp_path):
    values = noisy(rng, responses(rng, 600, 1, 1, 0.05)).ravel()
    lines = [
        cells.format(
            ms=2 * row,
            mixed=f"{2 * row} ms" if row < 500 else f"{row / 500} s",
            re=value.real,
            im=value.imag,
            db=20 * np.log10(abs(value)),
            deg=np.angle(value, deg=True),
        )
        for row, value in enumerate(values)
    ]
    trace = read(*text(tmp_path, head + lines))
    assert (trace.rate_hz, trace.evenly_sampled) == (pytest.approx(500), True)
    assert_proportional(trace.samples, values)


def test_an_empty_column_of_times_is_no_clock(rng, tmp_path):
    values = noisy(rng, responses(rng, 200, 1, 2))[:, 0]
    lines = ["time,re0,im0,re1,im1", *(f",{row}" for row in rows(parts(values).reshape(200, 4)))]
    assert read(*text(tmp_path, lines)).samples.shape == (200, 1, 1, 2)


@pytest.mark.parametrize(
    "title", ["sc{tone}_{part}", "Subcarrier {tone} {part}", "f{tone}{part}", "f{column}"]
)
def test_columns_that_are_named_after_their_subcarriers_are_the_channel(title, rng, tmp_path):
    values = np.round(20 * noisy(rng, responses(rng, 200, 3)) + 100 * np.exp(2j * np.arange(3))[:, None])
    names = [
        title.format(tone=column // 2, part=("re", "im")[column % 2], column=column) for column in range(6)
    ]
    lines = [",".join(names), *rows(parts(values).reshape(200, 6))]
    assert_proportional(read(*text(tmp_path, lines)).samples, values)


def test_an_snr_in_a_name_is_no_unit(rng, tmp_path):
    values = noisy(rng, responses(rng, 200, 1, 3))
    assert_proportional(read(mat(tmp_path, H_20dB=parts(values))).samples, values)


@settings(max_examples=300)
@given(
    shape=st.lists(st.sampled_from([1, 2, 3, 17, 40, 64]), max_size=3),
    kind=st.sampled_from(["f8", "c16", "c8", "i1", "u2", "f2"]),
    scale=st.sampled_from([0, 1e-300, 1, 100, 1e300]),
    spoiled=st.tuples(st.sampled_from([0, 0.05, 0.95]), st.sampled_from([0, 1, np.nan, np.inf])),
    axes=st.sampled_from([None, None, "time,tap", "time,dbdeg", "time,tone,reim"]),
)
def test_any_array_ends_in_a_trace_or_a_clear_error(shape, kind, scale, spoiled, axes):
    rng = np.random.default_rng(0)
    drawn = complex_normal(rng, 1, *shape)
    drawn = np.where(rng.random(drawn.shape) < spoiled[0], spoiled[1], scale * drawn)[0]
    with np.errstate(all="ignore"):
        values = np.asarray(drawn if kind[0] == "c" else drawn.real).astype(kind)
    try:
        outcome = len(read(values, {"axes": axes}).samples) >= 32
    except mimoloop.ConfigError as error:
        outcome = "\n" not in str(error) and "damaged" not in str(error)
    assert outcome
