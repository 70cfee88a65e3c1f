"""In real time, `run` starts a UE again when it dies."""

import json
import os
import signal

import pytest

import mimoloop
from benchmarks.soak import ue_processes
from mimoloop.config.radio import BASE_STATION
from mimoloop.data.metrics.radio_events import RadioEvents
from tests.mimoloop.lab.test_drivers import eventually
from tests.mimoloop.trials.test_real_time import presence

FAILING = """
class Failing:
    def __init__(self, delay):
        self.steps = 0

    def step(self, estimate):
        self.steps += 1
        if self.steps > 20:
            raise ValueError("no good")
        return estimate
"""


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize(
    "trial",
    [
        ["paper-rayleigh", "--set=clock=real-time", "--set=pace_ms=10", "--set=users=2"],
        ["pluto-2x2", "--emulate", "--set=radio.emulator_speed=0.03", "--set=users.0.predictor=hold"],
    ],
    ids=["simulated", "streaming"],
)
def test_ues_that_are_killed_come_back_and_are_counted(trial, launch, tmp_path, request):
    if "--emulate" in trial:
        request.getfixturevalue("radio_libraries")
    run, folder = launch("run", *trial, "--set=slots=100000", "--out", "run"), tmp_path / "run"
    # The second time both at once, which leaves the run with no UE at all.
    for victims, total in ((1, 1), (2, 3)):
        eventually(lambda: presence(folder) == [1, 1], 120)
        for pid in ue_processes(run.pid)[:victims]:
            os.kill(pid, signal.SIGKILL)
        eventually(
            lambda total=total: sum(one["restarts"] for one in summary_of(folder)["users"]) == total, 120
        )
        seen = summary_of(folder)["segments"][0]["slots_run"]
        eventually(lambda seen=seen: summary_of(folder)["segments"][0]["slots_run"] > seen + 90, 120)
    eventually(lambda: presence(folder) == [1, 1], 120)
    run.terminate()
    run.communicate(timeout=60)
    summary = summary_of(folder)
    assert sorted(user["restarts"] for user in summary["users"]) == [1, 2]
    assert any("restarted 2 times" in warning and "Killed" in warning for warning in summary["warnings"])


@pytest.mark.slow
def test_a_ue_that_keeps_failing_at_once_is_given_up(tmp_path):
    (tmp_path / "failing.py").write_text(FAILING)
    users = [{"predictor": f"{tmp_path / 'failing.py'}:Failing"}]
    config = mimoloop.load_config({"antennas": 1, "users": users, "clock": "real-time", "slots": 10**6})
    with pytest.raises(mimoloop.RunError, match=r"UE 0 died.*no good"):
        mimoloop.run(config, out=tmp_path / "run")
    assert summary_of(tmp_path / "run")["users"][0]["restarts"] >= 2


def test_radio_events_add_up_over_restarts_and_resumes_and_none_counts_twice():
    events = RadioEvents(mimoloop.load_config("pluto-2x2").radio, is_emulated=True)
    events.resume({"ue0": {"overflows": 10}, "base-station": {"underflows": 1}})
    for overflows in (1, 3, 3, 0, 2):
        events.note(0, {"overflows": overflows})
        # What the UE said while it was searching stays on record, and is seen again and again.
        events.note(0, {"overflows": 1}, is_searching=True)
        events.note(BASE_STATION, {"underflows": 4})
    counts = events.counts()
    assert (counts["ue0"]["overflows"], counts["base-station"]["underflows"]) == (15, 5)
