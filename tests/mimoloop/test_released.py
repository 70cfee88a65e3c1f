"""What the first release stored still opens, and its agents are still served."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import msgspec
import numpy as np
import pytest
import sigmf

import mimoloop
from airlink.modem.receiver import Receiver
from tests.mimoloop.test_processes import announced_ue_command
from tests.scenarios import stored_records

RELEASE = "8fd573b"
ROOT = Path(__file__).parents[2]


@pytest.fixture
def stored(tmp_path):
    if not (source := ROOT.parent / "shared/released" / RELEASE).exists():
        pytest.skip("needs the files that the release stored, in ../shared/released")
    return shutil.copytree(source, tmp_path / "stored", copy_function=shutil.copyfile)


@pytest.mark.parametrize("name", ["channel-run", "waveform-run", "radio-run"])
def test_a_run_folder_opens_whole_and_its_page_is_drawn(name, stored, command):
    text = (stored / name / "summary.json").read_text()
    summary = mimoloop.Summary.from_json(text)
    before, now = json.loads(text), json.loads(summary.to_json())
    for old, new in [*zip(before.pop("users"), now.pop("users"), strict=True), (before, now)]:
        assert {name: new[name] for name in old} == old
        assert not any(new[name] for name in new.keys() - old.keys())
    assert command("report", stored / name)[0] == 0
    assert f"{summary.sum_rate:#.4g}" in (stored / name / "report.html").read_text()


def test_a_config_gives_the_numbers_that_it_gave(stored):
    before = mimoloop.Summary.from_json((stored / "channel-run/summary.json").read_text())
    now = mimoloop.run(mimoloop.load_config(stored / "channel-run/config.yaml"))
    assert [user.nmse_db for user in now.users] == pytest.approx([user.nmse_db for user in before.users])
    assert now.sum_rate == pytest.approx(before.sum_rate, rel=0.02)


@pytest.mark.parametrize("name", ["channel-run", "waveform-run", "radio-run"])
def test_load_run_gives_every_stored_dataset(name, stored):
    run, datasets = mimoloop.load_run(stored / name), stored_records(stored / name)
    labelled = run.to_xarray()
    for dataset, values in datasets.items():
        np.testing.assert_array_equal(labelled[dataset], values)
    rates = run.to_pandas().query("scored").groupby("user").served.mean()
    assert rates.tolist() == pytest.approx([user.rate for user in run.summary.users])


@pytest.mark.parametrize(("name", "message"), [("sweep", "is a sweep"), ("sounding", "mimoloop predict")])
def test_load_run_says_what_the_other_folders_are(name, message, stored):
    with pytest.raises(mimoloop.ConfigError, match=message):
        mimoloop.load_run(stored / name)


def test_a_sweep_keeps_all_its_runs_and_tables_but_is_run_again(stored, command):
    folder = stored / "sweep"
    runs = {path: path.read_bytes() for path in (folder / "runs").iterdir()}
    tables = {path.name: path.read_bytes() for path in folder.glob("*.csv")}
    flags = ["--vary", "snr_db=10,20", "--repeats", "2", "--out", folder, "--json"]
    status, output, errors = command("sweep", stored / "small.yaml", *flags)
    assert (status, json.loads(output)["reused"]) == (0, 0)
    assert "held 4 runs made by other source code" in errors
    assert {path: path.read_bytes() for path in runs} == runs
    assert {path.name: path.read_bytes() for path in folder.glob("earlier/unknown/*.csv")} == tables
    header = (folder / "runs.csv").read_text().splitlines()[0].replace(",streams_per_subband", "")
    assert header == tables["runs.csv"].decode().splitlines()[0]


def test_recorded_frames_are_still_read(stored):
    config = mimoloop.load_config(stored / "waveform-run/config.yaml")
    samples = sigmf.fromfile(stored / "waveform-run/iq/ue0.sigmf-meta").read_samples().astype(complex)
    heard = Receiver(config.frame, config.carrier_hz / config.symbol_rate_hz).push(np.pad(samples, (0, 500)))
    assert [one.header.number - config.warmup_slots for one in heard] == list(range(config.record.iq_slots))


def test_a_prediction_keeps_its_fields(stored):
    before = json.loads((stored / "prediction/prediction.json").read_text())
    now = mimoloop.predict(stored / "channel-run", variable="ue0", predictors="hold", horizons=[1])
    assert set(before) < set(msgspec.to_builtins(now))


@pytest.mark.slow
def test_an_agent_of_the_release_is_served_beside_one_of_today(launch, tmp_path):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"needs commit {RELEASE} in the git history")
    (release := tmp_path / "release").mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=release, check=True)
    keys = [
        "sounding=uplink",
        "calibration_slots=30",
        "warmup_slots=150",
        "slots=100",
        "network.timeout_s=600",
    ]
    keys += ["scheduler.policy=mismatched", "users.0.predictor=hold"]
    controller = launch("controller", "waveform-2x2", *(f"--set={key}" for key in keys), "--json")
    ue_command = announced_ue_command(controller)
    launch(*ue_command, "1")
    environment = os.environ | {"PYTHONPATH": str(release)}
    subprocess.run(
        [sys.executable, "-m", "mimoloop", *ue_command, "0"], cwd=release, env=environment, check=True
    )
    summary = mimoloop.Summary.from_json(controller.communicate()[0])
    assert summary.streams_per_subband > 1.5
    assert min(user.null_depth_db for user in summary.users) > 18
    assert summary.min_rate > 2
