import base64
import json
import re
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

import mimoloop
from mimoloop.data.storage.stored_run import open_run
from mimoloop.pages.time_plots import read_curves
from tests.scenarios import rates, rayleigh_users, simulate, stored_records

NAME = "<script>alert('x')</script> $a^$"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    users = [rayleigh_users(1, "blind"), rayleigh_users(1, "perfect"), {"predictor": "rls", "gain_db": -3}]
    simulate(users, folder, name=NAME, drops=2, warmup_slots=450, slots=600, scheduler={"rates": "outage"})
    return folder


def stored_summary(folder):
    return json.loads((folder / "summary.json").read_text(), parse_constant=pytest.fail)


def test_every_stored_format_carries_its_version(folder):
    assert {path.name for path in folder.iterdir()} == {
        "config.yaml",
        "summary.json",
        "records.h5",
        "report.html",
    }
    with h5py.File(folder / "records.h5") as file:
        assert file.attrs["format_version"] == 1
    assert stored_summary(folder)["format_version"] == 1
    assert (folder / "config.yaml").read_text().startswith("format_version: 1\n")


def test_the_summary_follows_from_the_scored_records(folder):
    summary, records = stored_summary(folder), stored_records(folder)
    scored = {name: values[records["slot"] >= 450].squeeze() for name, values in records.items()}
    active = scored["power"] > 0
    expected = {
        "rate": scored["delivered"].mean(axis=0),
        "activity": active.mean(axis=0),
        "stc_share": scored["space_time"].sum(axis=0) / active.sum(axis=0),
        "outage_share": (scored["codeword_rate"] > scored["mutual_information"] + 1e-6).sum(0)
        / active.sum(0),
    }
    for name, values in expected.items():
        assert [user[name] for user in summary["users"]] == pytest.approx(values)
    assert summary["slots"] == len(active) == 1200
    assert summary["sum_log_rate"] == pytest.approx(np.log(expected["rate"]).sum())
    assert [user["nmse_db"] for user in summary["users"][:2]] == [pytest.approx(3, abs=0.3), None]
    assert summary["users"][2]["reported_nmse_db"] == pytest.approx(summary["users"][2]["nmse_db"], abs=0.5)


def test_the_recorded_queues_follow_eq_8(folder):
    summary, records = stored_summary(folder), stored_records(folder)
    queue, delivered = records["queue"][1:1050, 0], records["delivered"][1:1050, 0, 0]
    arrivals = np.minimum(summary["v"] / queue, summary["a_max"][0])
    np.testing.assert_allclose(queue[1:], (np.maximum(queue - delivered, 0) + arrivals)[:-1])


def test_running_the_stored_config_gives_the_same_numbers(folder):
    again = mimoloop.run(mimoloop.load_config(folder / "config.yaml"))
    assert rates(again).tolist() == [user["rate"] for user in stored_summary(folder)["users"]]


def test_the_report_stands_alone_and_keeps_text_as_text(folder):
    page = (folder / "report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert all(link.startswith("data:") for link in links)
    assert sum(b"<svg" in base64.b64decode(link.partition(",")[2]) for link in links) == 7


def test_the_plotted_running_average_ends_at_the_rate(folder):
    ends = read_curves(open_run(folder), bins=100).running_rates()[-1]
    assert ends == pytest.approx([user["rate"] for user in stored_summary(folder)["users"]])


@pytest.mark.parametrize(
    "scenario",
    [
        {"users": 1, "antennas": 1, "warmup_slots": 0, "slots": 2},
        {"users": [rayleigh_users(30, "perfect")], "slots": 50, "scheduler": {"policy": "mismatched"}},
        {"users": [rayleigh_users(2, "hold", gain_db=-300)], "slots": 50},
    ],
    ids=["two-slots", "many-users", "no-channel"],
)
def test_odd_runs_get_a_report_and_strict_json(scenario, tmp_path):
    simulate(**scenario, out=tmp_path)
    assert stored_summary(tmp_path)["complete"]
    assert "Running averages" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("out", [".", "notes.txt", "notes.txt/run"])
def test_nothing_is_ever_overwritten(out, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(mimoloop.ConfigError, match="choose"):
        simulate(1, tmp_path / out)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("notes.txt", "mine")]


@pytest.mark.slow
def test_a_disk_that_fills_up_leaves_the_slots_so_far(tmp_path, monkeypatch):
    def disk_usage(folder):
        return SimpleNamespace(free=3_500_000 - sum(path.stat().st_size for path in folder.iterdir()))

    monkeypatch.setattr("shutil.disk_usage", disk_usage)
    monkeypatch.setattr("mimoloop.running.record_writer._EVERY_S", 0.02)
    with pytest.raises(mimoloop.RunError, match="is full"):
        simulate(1, tmp_path, warmup_slots=0, slots=10**7)
    summary = stored_summary(tmp_path)
    assert (summary["complete"], summary["slots"]) == (False, len(stored_records(tmp_path)["slot"]))
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "config.yaml",
        "records.h5",
        "report.html",
        "summary.json",
    ]


def test_a_disk_that_is_full_from_the_start_is_refused_and_gets_no_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=4096))
    with pytest.raises(mimoloop.ConfigError, match="is full"):
        simulate(1, tmp_path / "run", slots=10)
    assert not list(tmp_path.iterdir())


def test_a_disk_that_is_full_at_the_first_records_leaves_a_run_to_resume(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("shutil.disk_usage", lambda folder: SimpleNamespace(free=2**21 + 100))
        with pytest.raises(mimoloop.RunError, match="is full"):
            simulate(1, tmp_path, slots=10)
    run = mimoloop.load_run(tmp_path)
    assert (run.summary.complete, run.records) == (False, {})
    assert mimoloop.run(run.config, out=tmp_path, resume=True).complete


def test_the_library_writes_nothing_unless_asked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert simulate(1, slots=10).folder is None
    assert not list(tmp_path.iterdir())
