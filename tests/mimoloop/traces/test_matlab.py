import numpy as np
import pytest
import scipy.io

import mimoloop
from mimoloop.data.traces.formats import open_file
from mimoloop.data.traces.hints import Hints
from tests.mimoloop.traces.capture_files import multipath
from tests.mimoloop.traces.matlab_files import CellMatrix, Object, StructArray, save_v5, save_v73
from tests.mimoloop.traces.reading_checks import (
    SHARED,
    assert_same_channel,
    hold_db,
    needs_shared,
    read,
    refusal,
)


@pytest.fixture(params=[save_v5, save_v73])
def save(request, tmp_path):
    return lambda **workspace: request.param(tmp_path / "w.mat", workspace)


@pytest.fixture
def packets(rng):
    """(40 packets, 3 antennas, 56 tones): time is not the longest axis."""
    return multipath(rng, 40, np.arange(56), 3).transpose(0, 2, 1)


@pytest.fixture
def series(rng):
    return multipath(rng, 200, np.arange(1), 4)[:, 0]


def listed(path, variable=None):
    return open_file(path, Hints(variable=variable))


def test_objects_are_left_out_and_named(save, series):
    others = {name: Object(name) for name in ("categorical", "datetime", "string", "table", "sparse")}
    others |= {"flags": np.ones((500, 2), bool), "text": "lab" * 99, "labels": ["a"] * 40}
    path = save(run={"H": series, "filter": Object("function_handle"), "fs": 750}, **others)
    trace = read(path)
    assert_same_channel(trace.samples, series)
    assert trace.rate_hz == 750
    assert set(listed(path).variables) == {"run/H", "run/fs"}
    (note,) = listed(path).notes
    assert "categorical (categorical), datetime (datetime)" in note
    assert note.endswith("and 3 more.")


def test_a_table_is_refused_with_the_way_to_convert_it(save, series):
    path = save(fs=750, site=Object("string"), run={"T": Object("table")}, t=np.arange(500.0))
    assert "run H = table2array(run.T)" in refusal(path)
    assert "run H = full(S)" in refusal(save(H=series, S=Object("sparse")), variable="S")


@pytest.mark.parametrize("layout", ["column", "row", "structs in cells", "struct array", "nested"])
def test_packets_are_stacked_along_time(layout, save, packets):
    structs = [
        {"time": index / 500, "csi": packet[None], "rate": 257} for index, packet in enumerate(packets)
    ]
    path = save(
        trace={
            "column": list(packets),
            "row": CellMatrix(list(packets), (1, 40)),
            "structs in cells": structs,
            "struct array": StructArray(structs),
            "nested": {"frames": [{"rx": one, "note": "a"} for one in structs]},
        }[layout]
    )
    (channel,) = (found for found in listed(path).variables.values() if found.is_complex)
    assert channel.time_axis == 0
    np.testing.assert_array_equal(channel.load(), packets)
    part = np.s_[3:30:2, 1:, ::4]
    np.testing.assert_array_equal(channel.load_part(part), packets[part])
    trace = read(path)
    assert_same_channel(trace.samples, packets.transpose(0, 2, 1))
    assert trace.rate_hz == pytest.approx(np.nan if layout in ("column", "row") else 500, nan_ok=True)


@pytest.mark.parametrize("tool", ["intel", "atheros", None])
def test_empty_cells_and_odd_packets_become_missing_snapshots(tool, save, packets):
    def entry(index, csi):
        stamp = (2**32 - 9000 + 1000 * index) % 2**32
        return {
            "intel": {"timestamp_low": stamp, "csi": csi, "perm": np.arange(3)},
            "atheros": {"timestamp": stamp, "csi_len": 420, "num_tones": 56, "csi": csi},
            None: csi,
        }[tool]

    cells = [entry(index, packet) for index, packet in enumerate(packets)]
    cells[4], cells[9], cells[20] = None, entry(9, np.stack([packets[9]] * 2)), entry(20, 0)
    trace = read(save(csi_trace=[*cells, None, None]))
    packets[[4, 9, 20]] = np.nan
    assert_same_channel(trace.samples, packets.transpose(0, 2, 1))
    assert trace.rate_hz == pytest.approx(1000 if tool else np.nan, nan_ok=True)
    assert any("3 packets of csi_trace, empty or of another shape" in note for note in trace.notes)


def test_too_few_packets_are_not_read_along_their_tones(save, packets):
    path = save(csi_trace=[{"timestamp_low": 1000 * index, "csi": packets[index]} for index in range(10)])
    assert "10 snapshots" in refusal(path)


def test_a_few_long_recordings_are_separate_variables(save, series):
    path = save(users=[series, 2 * series[::-1], series[:150]])
    assert "users/1 (200 x 4 complex), users/2" in refusal(path)
    assert_same_channel(read(path, variable="users/2").samples, series[::-1])
    path = save(runs=StructArray([{"H": series, "t": np.arange(200) / rate} for rate in (300, 700)]))
    assert read(path, variable="runs/2/H").rate_hz == pytest.approx(700)


def test_many_long_entries_leave_the_choice_to_the_user(save, series):
    path = save(H=[np.roll(series, user, 1) for user in range(33)])
    assert "H (33 x 200 x 4 complex), H/1 (200 x 4 complex)" in refusal(path)
    assert_same_channel(read(path, variable="H/5").samples, series)
    assert "--variable H/1." in listed(save(H=[series[:128]] * 33)).guesses[0]


@pytest.mark.parametrize("by_row", [False, True])
def test_a_cell_matrix_has_a_recording_for_each_user(by_row, save, packets):
    users = np.stack([packets, packets[::-1]], 1 if by_row else 0).reshape(80, 3, 56)
    variables = listed(save(H=CellMatrix(list(users), (2, 40) if by_row else (40, 2)))).variables
    assert list(variables) == ["H/1", "H/2"]
    np.testing.assert_array_equal(variables["H/2"].load(), packets[::-1])


def test_a_matrix_is_preferred_to_the_packets_beside_it_unless_it_is_one_of_them(save, packets, series):
    path = save(H=series, raw=list(packets))
    assert_same_channel(read(path).samples, series)
    assert "--variable raw" in listed(path).guesses[0]
    assert read(path, variable="raw").samples.shape == (40, 56, 1, 3)
    assert "several channels" in refusal(save(last=packets[-1], raw=list(packets)))


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_numbers_are_read_as_scipy_reads_them(options, series, tmp_path):
    arrays = {"a": series, "b": series.astype("c8"), "c": np.arange(3, dtype="u1"), "d": np.int16(-5)}
    scipy.io.savemat(tmp_path / "w.mat", arrays | {"text": "lab"}, **options)
    expected = scipy.io.loadmat(tmp_path / "w.mat", squeeze_me=True)
    variables = listed(tmp_path / "w.mat").variables
    assert list(variables) == list(arrays)
    for name, variable in variables.items():
        np.testing.assert_array_equal(variable.load(), expected[name])
        assert variable.shape == np.shape(expected[name])


def test_a_big_endian_file_is_read(series, tmp_path):
    path = save_v5(tmp_path / "w.mat", {"run": {"H": series}}, ">")
    np.testing.assert_array_equal(scipy.io.loadmat(path, simplify_cells=True)["run"]["H"], series)
    assert_same_channel(read(path).samples, series)


def test_damage_ends_in_a_listing_or_a_clear_error(rng, series, tmp_path):
    scipy.io.savemat(
        path := tmp_path / "w.mat", {"run": {"fs": 1, "c": np.array([1, "a"], object), "H": series}}
    )
    whole, outcomes = path.read_bytes(), set()
    for place in rng.integers(128, 600, 60):
        path.write_bytes(whole[:place] + rng.bytes(2) + whole[place + 2 :])
        try:
            outcomes.add(read(path).samples.shape)
        except mimoloop.ConfigError as error:
            outcomes.add(str(error).count("\n"))
    assert outcomes == {(200, 1, 1, 4), 0}


@needs_shared
@pytest.mark.parametrize(
    ("name", "expected_db", "coherent"),
    [("workspace_with_object", -18.0, True), ("cell_of_packets", 2.6, False)],
)
def test_the_sample_workspaces_get_their_scores(name, expected_db, coherent):
    validation = mimoloop.predict(SHARED / f"traces/{name}.mat", predictors="hold", horizons=[1])
    assert (hold_db(validation.results), validation.coherent) == (
        pytest.approx(expected_db, abs=0.1),
        coherent,
    )
