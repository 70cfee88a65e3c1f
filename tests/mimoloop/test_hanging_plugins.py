"""A plug-in that hangs is named, and one signal ends its run."""

import json
import signal
import threading

import pytest

from tests.scenarios import stored_records

PLUGINS = """
import itertools, pathlib, time
import numpy as np

def sleep():
    time.sleep(1000)

def spin():
    while True: pass

def swallow():
    while True:
        try: time.sleep(1000)
        except BaseException: pass

def hold_the_lock():
    sum(itertools.repeat(0))

class Hanging:
    def __init__(self, how, after, shape=None, **context):
        self.how, self.calls_left, self.shape = how, after, shape

    def answer(self, value):
        self.calls_left -= 1
        if self.calls_left < 0:
            {way.__name__: way for way in (sleep, spin, swallow, hold_the_lock)}[self.how]()
        return value

    def step(self, estimate): return self.answer(estimate)
    def plan(self, state): return self.answer(0 * state.channels)
    def generate(self, slots): return self.answer(np.ones((slots, *self.shape)))
    def value(self, rates): return float(rates.sum())
    def arrivals(self, queues, v, a_max): return self.answer(a_max)
"""


def keys_for(role, how, after=20):
    name, options = "mine.py:Hanging", {"how": how, "after": after}
    if role in ("policy", "utility"):
        return {"scheduler": {role: name, f"{role}_options": options}}
    second = {role: {"name" if role == "predictor" else "model": name, "options": options}}
    return {"users": [{"predictor": "hold"}, {"predictor": "hold"} | second]}


@pytest.fixture
def start(launch, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGINS)

    def start(keys, command="run"):
        usual = {
            "antennas": 2,
            "warmup_slots": 0,
            "slots": 10**7,
            "users": [{"count": 2, "predictor": "hold"}],
        }
        (tmp_path / "trial.yaml").write_text(json.dumps(usual | keys))
        return launch(command, "trial.yaml", "--out", "run")

    return start


def warning_of(process):
    deadline = threading.Timer(120, process.kill)
    deadline.start()
    try:
        return next(line for line in process.stderr if line.startswith("warning"))
    finally:
        deadline.cancel()


def ending(process, number):
    process.send_signal(number)
    return process.wait(60), process.stderr.read()


@pytest.mark.parametrize(
    ("role", "how", "number"),
    [
        ("predictor", "sleep", signal.SIGTERM),
        pytest.param("policy", "spin", signal.SIGINT, marks=pytest.mark.slow),
        pytest.param("channel", "sleep", signal.SIGHUP, marks=pytest.mark.slow),
        pytest.param("utility", "spin", signal.SIGTERM, marks=pytest.mark.slow),
    ],
)
def test_a_plugin_that_hangs_is_named_and_one_signal_ends_the_run(start, tmp_path, role, how, number):
    process = start(keys_for(role, how) | {"network": {"timeout_s": 2}})
    plugin, line = f"the {role} {tmp_path}/mine.py:Hanging", {"sleep": 6, "spin": 9}[how]
    place = f"({how}, line {line} of {tmp_path}/mine.py)"
    assert warning_of(process) == f"warning: {plugin} has not returned for 1 s {place}\n"
    status, errors = ending(process, number)
    assert status == 128 + number
    assert f"The run was waiting for {plugin} {place}." in errors
    slots = len(stored_records(tmp_path / "run")["slot"])
    assert slots >= 19
    assert f"The {slots:,} slots so far" in errors
    assert (tmp_path / "run/report.html").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("how", "status"), [("swallow", 143), ("hold_the_lock", -signal.SIGKILL)])
def test_a_plugin_that_cannot_be_interrupted_ends_the_process(start, tmp_path, how, status):
    # Paced, so that slots are on the disk by the time it hangs.
    process = start(keys_for("policy", how, after=200) | {"clock": "real-time", "pace_ms": 8})
    assert f"({how}, line" in warning_of(process)
    ended, errors = ending(process, signal.SIGTERM)
    assert (ended, f"({how}, line" in errors) == (status, True)
    assert len(stored_records(tmp_path / "run")["slot"]) > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("how", "account"), [("sleep", "has not returned for 3 s (sleep, line 6"), ("hold_the_lock", "may hang")]
)
def test_over_zeromq_the_error_names_the_ue_and_its_plugin(start, tmp_path, how, account):
    process = start(keys_for("predictor", how) | {"transport": "zeromq", "network": {"timeout_s": 6}})
    errors = process.communicate(timeout=120)[1]
    if "did not connect" in errors:
        pytest.skip("the host is too busy to start a UE in 6 s")
    assert process.returncode == 1
    assert (
        "error: UE 1 sent no report on slot 20 within 6 s; "
        f"in UE 1, the predictor {tmp_path}/mine.py:Hanging {account}"
    ) in errors


@pytest.mark.slow
@pytest.mark.parametrize("clock", ["lockstep", "real-time"])
def test_the_controller_warns_of_a_ue_whose_predictor_hangs(start, tmp_path, clock):
    keys = {"transport": "zeromq", "clock": clock, "network": {"timeout_s": 120}}
    process, plugin = start(keys_for("predictor", "spin") | keys), f"the predictor {tmp_path}/mine.py:Hanging"
    assert warning_of(process).startswith(f"warning: UE 1: {plugin} has not returned for 3 s (spin, line 9")
    status, errors = ending(process, signal.SIGTERM)
    assert status == 143
    assert plugin in (errors if clock == "lockstep" else (tmp_path / "run/summary.json").read_text())


@pytest.mark.slow
def test_a_sweep_warns_of_a_plugin_that_hangs_in_a_worker(start):
    process = start(keys_for("policy", "sleep") | {"network": {"timeout_s": 2}}, "sweep")
    assert "mine.py:Hanging has not returned" in warning_of(process)
