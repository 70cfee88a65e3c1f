"""The bins behind every plot over time, and the charts that follow from them."""

import re

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import mimoloop
from mimoloop.data.storage.event_log import Event, EventLog, read_events
from mimoloop.data.storage.stored_run import open_run
from mimoloop.pages.charts import time_charts
from mimoloop.pages.curves import CurveBins
from mimoloop.pages.time_plots import read_curves, running_averages
from tests.scenarios import rayleigh_users, run_preset, simulate, stored_records


def series_of(values, scored):
    columns = {"slots": np.ones_like(values), "served": values, "worst": values, "scored": scored}
    return {name: column[:, None].astype(float) for name, column in columns.items()}


@given(
    st.lists(st.integers(1, 90), min_size=1, max_size=8), st.integers(2, 9), st.integers(1, 5), st.booleans()
)
def test_bins_hold_the_sums_of_their_slots_however_those_come(pieces, most, width, slides):
    values = np.random.default_rng(0).integers(100, size=sum(pieces))
    scored = np.arange(len(values)) % 37 >= 11
    bins = CurveBins(most, width, slides)
    for piece in np.split(np.arange(len(values)), np.cumsum(pieces)[:-1]):
        bins.add(series_of(values[piece], scored[piece]))
    edges, sums, warm_ups = bins.curves()
    parts = np.split(values, edges)[1:-1]
    assert sums["served"][:, 0].tolist() == [part.sum() for part in parts]
    assert sums["worst"][:, 0].tolist() == [part.max() for part in parts]
    assert (edges[-1], len(parts) <= most) == (len(values), True)
    assert set(np.diff(edges[:-1])) <= {bins.width}
    if slides:
        assert len(parts) == min(most, -(-len(values) // width))
    else:
        assert edges[0] == 0
        assert [slot for span in warm_ups for slot in range(*span)] == np.flatnonzero(~scored).tolist()
        assert len(warm_ups) == -(-len(values) // 37)


@pytest.mark.parametrize(("slots", "edges"), [(9, [0, 4, 9]), (10, [0, 4, 8, 10]), (1, [0, 1])])
def test_a_short_last_bin_joins_its_neighbour(slots, edges):
    bins = CurveBins(10)
    bins.add(series_of(np.ones(slots), np.ones(slots)))
    curves = bins.curves().coarser(4)
    assert (curves.edges.tolist(), curves.sums["served"][:, 0].tolist()) == (edges, np.diff(edges).tolist())


def test_the_running_average_is_drawn_through_every_warm_up(tmp_path):
    simulate([rayleigh_users(2, "perfect")], tmp_path, drops=2, warmup_slots=40, slots=60)
    run, records = open_run(tmp_path), stored_records(tmp_path)
    solid, dashed = running_averages(read_curves(run, bins=20), run).axes[0].lines[:2]
    in_warm_up = np.isfinite(dashed.get_ydata())
    assert in_warm_up.tolist() == 2 * (4 * [True] + 6 * [False]) == np.isnan(solid.get_ydata()).tolist()
    assert dashed.get_ydata()[3] == pytest.approx(records["served"][:40, 0].mean())
    assert solid.get_ydata()[-1] == pytest.approx(run.summary.users[0].rate)


def test_a_resumed_run_is_plotted_by_the_drops_that_it_has(tmp_path):
    keys = {"antennas": 2, "users": [rayleigh_users(2, "perfect")], "warmup_slots": 40, "drops": 2}
    config = mimoloop.load_config(keys | {"slots": 60})
    mimoloop.run(config, out=tmp_path)
    # As if it had been killed 30 scored slots into the second drop.
    records, stopped = stored_records(tmp_path), replace(open_run(tmp_path).summary, complete=False)
    with h5py.File(tmp_path / "records.h5", "w") as file:
        file.update({name: values[:170] for name, values in records.items()})
        file.attrs["format_version"] = 1
    (tmp_path / "summary.json").write_text(stopped.to_json())
    summary = mimoloop.run(config, out=tmp_path, resume=True)

    run = open_run(tmp_path)
    curves = read_curves(run, bins=24)
    resume, solid, *_ = running_averages(curves, run).axes[0].lines
    assert (curves.warm_ups, curves.edges[-1]) == ([(0, 40), (100, 140), (170, 210)], 240)
    assert resume.get_xdata()[0] == 170
    assert solid.get_ydata()[-1] == pytest.approx(summary.users[0].rate)
    assert re.search(r"Resumed</dt><dd>\d{4}-[^<]* at slot 170<", (tmp_path / "report.html").read_text())


def test_a_chart_of_one_bin_gives_the_summary(tmp_path):
    summary = run_preset("waveform-2x2", {"warmup_slots": 0, "slots": 150}, tmp_path)
    run = open_run(tmp_path)
    charts = time_charts(read_curves(run, bins=1), run.config, run.summary)
    drawn = {name: {line.label: line.values[0] for line in chart.lines} for name, chart in charts.items()}
    for user in summary.users:
        names = ("rates", "goodput", "block_errors", "null_depth", "errors")
        assert [drawn[name][f"UE {user.id}"] for name in names] == pytest.approx(
            [user.rate, user.goodput_mbps, 100 * user.bler, user.null_depth_db, user.nmse_db]
        )
    assert drawn["goodput"]["Sum"] == pytest.approx(summary.goodput_mbps)
    assert drawn["streams"]["Streams"] == pytest.approx(summary.streams_per_subband)
    assert charts["rates"].y_label == "bit per data symbol"
    assert not {"loop_delay", "missed", "events"} & set(charts)


def test_loop_delay_and_packets_are_means_over_what_was_measured(tmp_path):
    summary = run_preset("waveform-2x2", {"warmup_slots": 0, "slots": 4}, tmp_path)
    of_user_0 = {
        "packets_delivered": [0, 1, 0, 2],
        "packet_delay_slots": [0, 2, 0, 10],
        "packets_dropped": [4, 0, 0, 0],
        "packets_lost": [0, 0, 1, 0],
    }
    with h5py.File(tmp_path / "records.h5", "a") as file:
        file.update({name: np.column_stack([values, np.zeros(4)]) for name, values in of_user_0.items()})
        file.update(latency_s=[np.nan, 0.002, 0.007, 0.003], missed=[0, 0, 1, 0])
    streaming = mimoloop.load_config("pluto-2x2", {"feedback_delay": "auto"})
    charts = time_charts(read_curves(open_run(tmp_path), 1), streaming, replace(summary, feedback_delay=4))
    drawn = {name: {line.label: line.values[0] for line in chart.lines} for name, chart in charts.items()}
    assert drawn["loop_delay"] == pytest.approx({"Mean": 4, "Worst": 7, "Feedback delay": 6})
    assert drawn["missed"] == {"Missed": 25}
    assert drawn["packet_delay"] == pytest.approx({"UE 0": 6})
    assert drawn["packet_loss"] == {"UE 0": 62.5}


def test_events_are_logged_once_and_drawn_at_their_slots(tmp_path):
    simulate([rayleigh_users(2, "perfect")], tmp_path / "run", warmup_slots=0, slots=100)
    run, log = open_run(tmp_path / "run"), EventLog(tmp_path)

    def summary(slots, overflows, **others):
        segments = [replace(run.summary.segments[0], slots_run=slots)]
        return replace(run.summary, segments=segments, mishaps={"ue0": {"overflows": overflows}, **others})

    log.note(summary(5, 0))
    assert not (tmp_path / "events.csv").exists()
    log.note(summary(10, 2))
    log.note(summary(20, 2))
    first, offset = read_events(tmp_path)
    EventLog(tmp_path, earlier=summary(20, 2)).note(summary(76, 3, **{"base-station": {"late_bursts": 1}}))
    with (tmp_path / "events.csv").open("a") as file:
        file.write("2030-01-01T00:00:00+00:00,80,ue1,overflows,1,1")
    later, _ = read_events(tmp_path, offset)
    assert [event[1:] for event in first + later] == [
        (10, "ue0", "overflows", 2),
        (76, "ue0", "overflows", 1),
        (76, "base-station", "late_bursts", 1),
    ]

    at_the_end = Event("", 100, "ue1", "restarts", 1)
    chart = time_charts(read_curves(run, bins=4), run.config, run.summary, [*first, *later, at_the_end])[
        "events"
    ]
    assert {line.label: np.nan_to_num(line.values).tolist() for line in chart.lines} == {
        "UE 0: overflows": [2, 0, 0, 1],
        "Base station: late bursts": [0, 0, 0, 1],
        "UE 1: restarts": [0, 0, 0, 1],
    }
