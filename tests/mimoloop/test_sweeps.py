import csv
import json
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
from scipy import stats

import mimoloop
from mimoloop.config.loading import load_with_flags
from tests.scenarios import rayleigh_users, simulate

USERS = [rayleigh_users(1, "blind"), rayleigh_users(2, "perfect")]
BASE = {
    "antennas": 2,
    "users": USERS,
    "warmup_slots": 200,
    "slots": 300,
    "scheduler": {"policy": "two-class"},
}
BRIEF = ["paper-rayleigh", "--set", "slots=300", "--set", "warmup_slots=200"]


def sweep(vary, **options):
    return mimoloop.sweep(mimoloop.load_config(BASE), vary, **options)


def read_csv(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def stamps(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("runs/*.json")}


def test_a_sweep_gives_the_means_and_intervals_of_single_runs(tmp_path):
    vary = {"scheduler.policy": ["two-class", "Mismatched"], "snr_db": np.array([0, 10])}
    result = sweep(vary, repeats=4, out=tmp_path)
    rows = {(row["scheduler.policy"], row["snr_db"], row["user"], row["metric"]): row for row in result.rows}
    singles = [
        simulate(**BASE | {"scheduler": {"policy": "mismatched"}}, seed=seed, snr_db=10)
        for seed in range(1, 5)
    ]
    for user, metric, samples in [
        ("all", "sum_rate", [run.sum_rate for run in singles]),
        (2, "rate", [run.users[2].rate for run in singles]),
    ]:
        row = rows["mismatched", 10, user, metric]
        assert (row["mean"], row["repeats"]) == (np.mean(samples), 4)
        assert (row["ci_low"], row["ci_high"]) == pytest.approx(
            stats.ttest_1samp(samples, 0).confidence_interval()
        )
    # The blind user's error depends on the channel draws alone, so it shows that both policies saw the same.
    assert rows["two-class", 0, 0, "nmse_db"]["mean"] == rows["mismatched", 0, 0, "nmse_db"]["mean"]

    stored = read_csv(tmp_path / "results.csv")
    assert list(stored[0]) == [*vary, "user", "metric", "mean", "ci_low", "ci_high", "repeats"]
    np.testing.assert_array_equal(
        [float(row["mean"] or "nan") for row in stored], [row["mean"] for row in result.rows]
    )
    assert len(read_csv(tmp_path / "runs.csv")) == 16
    assert (tmp_path / "sum_rate.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "report.html").read_text().count("<img") == 3
    assert not psutil.Process().children()


@pytest.mark.slow
def test_a_run_that_raises_or_kills_its_worker_fails_alone(tmp_path):
    parent = os.getpid()

    def raising(rates):
        raise ArithmeticError("=1+1 <b>")

    def crashing(rates):
        if os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return 0.0

    with pytest.warns(mimoloop.RunWarning) as caught:
        result = sweep({"scheduler.utility": [raising, crashing, "max-min"]}, repeats=2, out=tmp_path)
    assert "scheduler.utility=raising: 2 of 2 runs failed" in result.failures[0] == str(caught[0].message)
    assert "ArithmeticError" in result.failures[0]
    assert "its worker died (signal 9" in result.failures[1]
    assert [row["repeats"] for row in result.rows if row["metric"] == "sum_rate"] == [0, 0, 2]
    assert [bool(row["error"]) for row in read_csv(tmp_path / "runs.csv")] == [True] * 4 + [False] * 2
    assert "=1+1 &lt;b&gt;" in (tmp_path / "report.html").read_text()


def test_text_stays_text_in_the_csv_and_the_plots(tmp_path):
    sweep({"name": ["=cmd()", "$\\frac$ 信道"], "slots": [10, 20]}, repeats=1, out=tmp_path, workers=1)
    assert {row["name"] for row in read_csv(tmp_path / "results.csv")} == {"'=cmd()", "$\\frac$ 信道"}


def test_a_sweep_can_be_extended_but_never_replaced(tmp_path):
    sweep({"snr_db": [0]}, repeats=2, out=tmp_path)
    before = stamps(tmp_path)
    assert sweep({"snr_db": [0, 5]}, repeats=3, out=tmp_path).reused == 2
    assert before.items() < stamps(tmp_path).items()
    table = (tmp_path / "results.csv").read_text()
    with pytest.raises(mimoloop.ConfigError, match="holds 6 runs of another config"):
        sweep({"snr_db": [0, 5], "slots": [100]}, out=tmp_path)
    with pytest.raises(mimoloop.ConfigError, match="is no sweep"):
        sweep({"snr_db": [0]}, out=tmp_path / "runs")
    assert (tmp_path / "results.csv").read_text() == table


def test_an_edited_utility_is_not_taken_for_the_old_one(tmp_path):
    def utility(power):
        return lambda rates: np.sum(rates**power)

    sweep({"scheduler.utility": [utility(0.5)]}, repeats=1, out=tmp_path)
    assert sweep({"scheduler.utility": [utility(0.5)]}, repeats=1, out=tmp_path).reused == 1
    with pytest.raises(mimoloop.ConfigError, match="another config"):
        sweep({"scheduler.utility": [utility(0.6)]}, repeats=1, out=tmp_path)


@pytest.fixture(scope="module")
def uninterrupted():
    config = load_with_flags(BRIEF[0], [*BRIEF[2::2], "slots=1500"])
    return json.loads(mimoloop.sweep(config, {"snr_db": [0, 10, 20, 30]}, workers=1).to_json())


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_the_same_command_resumes_an_interrupted_sweep(number, uninterrupted, launch, command, tmp_path):
    arguments = ["sweep", *BRIEF, "--set", "slots=1500", "--vary", "snr_db=0,10,20,30", "--json"]
    process = launch(*arguments)
    while len(list(tmp_path.glob("runs/*/runs/*.json"))) < 2 and process.poll() is None:
        time.sleep(0.02)
    workers = psutil.Process(process.pid).children()
    os.killpg(process.pid, number)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert all(worker.status() == psutil.STATUS_ZOMBIE for worker in psutil.wait_procs(workers, timeout=3)[1])
    (folder,) = tmp_path.glob("runs/*")
    before = stamps(folder)

    resumed = json.loads(command(*arguments)[1])
    assert 2 <= resumed["reused"] == len(before) < 12
    assert before.items() < stamps(folder).items()
    assert resumed["rows"] == uninterrupted["rows"]


def test_the_command_shows_progress_and_a_table_and_exits_with_1_after_a_failure(command, tmp_path):
    (tmp_path / "own.py").write_text("def broken(rates):\n    return rates[99]\n")
    status, output, errors = command("sweep", *BRIEF, "--vary", "scheduler.utility=max-min,own.py:broken")
    assert status == 1
    assert "6 of 6" in errors
    assert "error: scheduler.utility=own.py:broken: 3 of 3 runs failed" in errors
    assert "±" in next(line for line in output.splitlines() if line.startswith("max-min"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--vary", "snr=0,10"], "--vary: snr: unknown key; did you mean 'snr_db'?"),
        (["--vary", "antennas=4,0"], "--vary: antennas: 0 is too small"),
        (["--vary", "snr_db"], "write it as KEY=A,B,C"),
        (["--vary", "snr_db="], "has no values"),
        (["--vary", "snr_db=10,10 dB"], "snr_db=10 comes twice"),
        (["--vary", "snr_db=1", "--vary", "SNR-dB=2"], "is varied twice"),
        (["--repeats", "0"], "use at least 1"),
        (["--workers", "0"], "use at least 1"),
        (["--workers", "2", "--cluster", "tcp://127.0.0.1:1"], "give one of the two"),
    ],
)
def test_a_wrong_sweep_is_refused_before_anything_starts(flags, message, command, tmp_path):
    status, output, errors = command("sweep", *BRIEF, *flags)
    assert (status, output, errors.count("\n")) == (2, "", 1)
    assert message in errors
    assert not list(tmp_path.iterdir())


def test_a_script_can_sweep_its_own_function_without_a_main_guard(tmp_path):
    (tmp_path / "study.py").write_text(
        "import mimoloop\n"
        "def least(rates): return min(rates)\n"
        f"config = mimoloop.load_config({BASE}, {{'scheduler.utility': least}})\n"
        "print(mimoloop.sweep(config, {'snr_db': [0, 10]}, repeats=1).failures)\n"
    )
    assert subprocess.check_output([sys.executable, "study.py"], cwd=tmp_path, text=True) == "[]\n"
    assert [path.name for path in tmp_path.iterdir()] == ["study.py"]
