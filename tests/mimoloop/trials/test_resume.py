import itertools
import json
import shutil
import signal
import time
from datetime import datetime

import h5py
import numpy as np
import pytest

import mimoloop
from mimoloop.running.active_run import Options
from mimoloop.running.record_writer import RecordWriter
from mimoloop.running.runner import execute
from tests.mimoloop.lab.test_drivers import eventually
from tests.mimoloop.test_released import RELEASE, ROOT
from tests.scenarios import stored_records

RELEASED = ROOT.parent / "shared/released" / RELEASE
KEYS = {"transport": "in-process", "warmup_slots": 100, "slots": 400, "drops": 2, "users.*.predictor": "rls"}
CONFIG = mimoloop.load_config("paper-fig5", KEYS | {"record.estimates": True})


def interrupt(config, folder, after_slots, resume=False, **flags):
    """Ctrl-C, once so many slots have been carried."""

    def add(writer, slot, add=RecordWriter.add):
        add(writer, slot)
        if next(carried) == after_slots:
            raise KeyboardInterrupt

    carried = itertools.count(1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RecordWriter, "add", add)
        with pytest.raises(KeyboardInterrupt):
            execute(config, folder, Options(resume=resume, **flags))
    return stored_records(folder)


def assert_starts_with(records, before):
    for name, values in before.items():
        np.testing.assert_array_equal(records[name][: len(values)], values)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("stops", "lengths"),
    [
        ([30], [30, 500, 500]),
        ([250], [250, 500, 350]),
        ([500], [500, 500]),
        ([650, 120], [500, 150, 120, 430]),
    ],
    ids=["in-the-warm-up", "in-the-first-drop", "between-drops", "twice"],
)
def test_new_drops_make_up_the_scored_slots_and_the_summary_covers_them_all(stops, lengths, tmp_path):
    began = time.time()
    for turn, stop in enumerate(stops):
        before = interrupt(CONFIG, tmp_path, stop, resume=turn > 0)
    run = mimoloop.run(CONFIG, out=tmp_path, resume=True, records=True)
    summary, records = run.summary, run.records
    assert_starts_with(records, before)
    assert np.bincount(records["drop"]).tolist() == lengths
    assert records["slot"].tolist() == [slot for length in lengths for slot in range(length)]
    assert (summary.complete, summary.slots, summary.planned_slots) == (True, 800, sum(lengths))
    assert [user.rate for user in summary.users] == pytest.approx(
        records["served"][records["scored"]].mean(0)
    )
    assert not any("incomplete" in warning for warning in summary.warnings)
    assert [segment.slots_run for segment in summary.segments] == [*stops, sum(lengths) - sum(stops)]
    times = [
        datetime.fromisoformat(text) for one in summary.segments for text in (one.started_at, one.ended_at)
    ]
    assert began - 1e-3 <= times[0].timestamp() <= times[-1].timestamp() <= time.time()
    assert times == sorted(times)
    with h5py.File(tmp_path / "records.h5") as file:
        assert file.attrs["started_at"] == summary.started_at == summary.segments[0].started_at
    later = {f"estimates-from-drop-{segment.first_drop}.h5" for segment in summary.segments[1:]}
    assert set(contents(tmp_path)) == {
        *("config.yaml", "summary.json", "records.h5", "estimates.h5", "report.html"),
        *later,
    }


def test_predict_reads_the_estimates_of_each_part_of_a_resumed_run(tmp_path):
    interrupt(CONFIG, tmp_path, 500)
    mimoloop.run(CONFIG, out=tmp_path, resume=True)
    first, second = (
        mimoloop.predict(source, variable="ue0", predictors=["hold"], horizons=[1])
        for source in (tmp_path, tmp_path / "estimates-from-drop-1.h5")
    )
    assert any("estimates-from-drop-1.h5 for the rest" in note for note in first.notes)
    assert second.snapshots == 500


def test_a_run_that_stopped_between_drops_ends_as_if_it_had_not(tmp_path):
    interrupt(CONFIG, tmp_path, 500)
    resumed, whole = mimoloop.run(CONFIG, out=tmp_path, resume=True), mimoloop.run(CONFIG, records=True)
    assert_starts_with(stored_records(tmp_path), whole.records)
    assert (resumed.sum_rate, resumed.warnings) == (whole.summary.sum_rate, whole.summary.warnings)


@pytest.mark.parametrize("stored_slots", [300, 1000])
def test_records_that_a_kill_left_ahead_of_their_summary_are_kept(stored_slots, tmp_path):
    interrupt(CONFIG, tmp_path / "early", 200)
    before = interrupt(CONFIG, tmp_path / "run", stored_slots)
    shutil.copy(tmp_path / "early/summary.json", tmp_path / "run")
    summary = mimoloop.run(CONFIG, out=tmp_path / "run", resume=True)
    assert_starts_with(stored_records(tmp_path / "run"), before)
    assert (summary.complete, summary.slots, summary.segments[0].slots_run) == (True, 800, stored_slots)


def test_a_changed_config_is_refused_by_name_and_a_complete_run_is_left_alone(tmp_path):
    interrupt(CONFIG, tmp_path, 150)
    before = contents(tmp_path)
    with pytest.raises(mimoloop.ConfigError, match=r"changed config: snr_db was 20.* and is now 7"):
        mimoloop.run(mimoloop.load_config(CONFIG, {"snr_db": 7}), out=tmp_path, resume=True)
    with pytest.raises(mimoloop.ConfigError, match="does not exist"):
        mimoloop.run(CONFIG, out=tmp_path / "mistyped", resume=True)
    with pytest.raises(mimoloop.ConfigError, match="needs the folder"):
        mimoloop.run(CONFIG, resume=True)
    assert contents(tmp_path) == before
    patient = mimoloop.load_config(CONFIG, {"network.timeout_s": 500})
    summary, complete = mimoloop.run(patient, out=tmp_path, resume=True), contents(tmp_path)
    assert mimoloop.run(CONFIG, out=tmp_path, resume=True).sum_rate == summary.sum_rate
    assert contents(tmp_path) == complete


def test_a_file_that_arrived_before_the_interruption_stays_intact(tmp_path):
    (tmp_path / "note.txt").write_bytes(bytes(range(256)) * 20)
    keys = {"users": [{"count": 2, "predictor": "hold", "file": str(tmp_path / "note.txt")}]}
    config = mimoloop.load_config("waveform-2x2", keys | {"warmup_slots": 0, "slots": 122, "drops": 1})
    interrupt(config, tmp_path / "run", 120)
    summary = mimoloop.run(config, out=tmp_path / "run", resume=True)
    assert [user.file_intact for user in summary.users] == [True, True]
    bits = stored_records(tmp_path / "run")["bits"]
    assert summary.goodput_mbps == pytest.approx(bits.sum() / (122 * config.slot_s) / 1e6)


@pytest.mark.skipif(not RELEASED.exists(), reason="needs what the first release stored")
@pytest.mark.parametrize("name", ["channel-run", "waveform-run"])
def test_an_interrupted_run_of_the_first_release_can_be_resumed(name, tmp_path):
    folder = shutil.copytree(RELEASED / name, tmp_path / name, copy_function=shutil.copyfile)
    with h5py.File(folder / "records.h5", "r+") as file:
        for dataset in file.values():
            dataset.resize(len(dataset) - 7, axis=0)
    summary, before = json.loads((folder / "summary.json").read_text()), stored_records(folder)
    (folder / "summary.json").write_text(json.dumps(summary | {"complete": False}))
    resumed = mimoloop.run(mimoloop.load_config(folder / "config.yaml"), out=folder, resume=True)
    assert_starts_with(stored_records(folder), before)
    assert (resumed.complete, resumed.slots, resumed.started_at) == (True, summary["slots"], None)
    assert any("another version" in warning for warning in resumed.warnings)


@pytest.mark.slow
def test_a_running_trial_gives_snapshots_and_is_resumed_only_once_it_is_killed(launch, command, tmp_path):
    keys = ["clock=real-time", "pace_ms=5", "warmup_slots=10", "slots=1000000", "users=2"]
    first = launch("run", "paper-rayleigh", "--out", "run", *(f"--set={key}" for key in keys))
    folder, began = tmp_path / "run", time.time()
    eventually(lambda: (folder / "records.h5").exists() and mimoloop.load_run(folder).summary.slots, 120)
    with h5py.File(folder / "records.h5") as held:
        early, length = mimoloop.load_run(folder), len(held["slot"])
        eventually(lambda: mimoloop.load_run(folder).summary.slots > length + 400, 120)
        assert {len(dataset[:]) for dataset in held.values()} == {length}
    assert early.records["scored"].sum() == early.summary.slots
    status, _, errors = command("run", "run", "--resume")
    assert (status, "still going on" in errors) == (2, True)
    first.kill()
    first.wait()

    before, second = stored_records(folder), launch("run", "run", "--resume")
    eventually(lambda: mimoloop.load_run(folder).summary.slots > len(before["slot"]), 120)
    second.send_signal(signal.SIGINT)
    assert "--resume continues" in second.communicate(timeout=60)[1]
    records = stored_records(folder)
    assert_starts_with(records, before)
    assert records["drop"][-1] == 1
    assert began < records["unix_time_s"][0] < records["unix_time_s"][-1] < time.time()
    assert np.median(np.diff(records["unix_time_s"])) == pytest.approx(
        np.median(records["duration_s"]), rel=0.2
    )


@pytest.mark.slow
@pytest.mark.usefixtures("radio_libraries")
def test_a_resumed_stream_beamforms_again_and_adds_up_its_radio_events(tmp_path):
    keys = {
        "warmup_slots": 400,
        "slots": 400,
        "feedback_delay": "auto",
        "scheduler": {"policy": "mismatched"},
    }
    keys["radio.faults"] = [{"at": 0, "kind": "overflow", "after": 300}]
    config = mimoloop.load_config("usrp-b210-2x2", keys)
    before = interrupt(config, tmp_path, 600, emulate=True)
    with pytest.raises(mimoloop.ConfigError, match="resume it with --emulate"):
        mimoloop.run(config, out=tmp_path, resume=True, transmit=True)
    run = mimoloop.run(config, out=tmp_path, resume=True, emulate=True, records=True)
    assert_starts_with(run.records, before)
    assert (run.summary.complete, run.summary.mishaps["ue0"]["overflows"]) == (True, 2)
    old, new = (run.records["drop"] == drop for drop in (0, 1))
    signal_power, leak = (np.nansum(run.records[name][new][400:]) for name in ("signal_power", "leak_power"))
    assert 10 * np.log10(signal_power / leak) > 15
    assert not np.allclose(
        run.records["level_db"][old][100:200], run.records["level_db"][new][100:200], atol=1
    )
