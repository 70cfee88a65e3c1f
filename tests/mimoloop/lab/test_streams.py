"""Whole trials on streaming radios, through the real client libraries. Most go by the waiting clock."""

import json
import os
import re
import signal
import time

import numpy as np
import psutil
import pytest

import mimoloop
from benchmarks.measure import free_ports
from mimoloop.jobs.lab.stream_checks import check_receiving
from mimoloop.running.wiring.emulator import emulated_radios
from tests.mimoloop.lab.test_drivers import BASE, eventually, is_muted
from tests.mimoloop.test_processes import read_until
from tests.scenarios import stored_records

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("radio_libraries")]

SHORT = {"warmup_slots": 200, "slots": 200}
SIMULATED = {"radio": None, "air": "waveform", "transport": "in-process", "compare": []}


def emulated(preset, keys):
    return mimoloop.run(mimoloop.load_config(preset, keys), emulate=True, records=True)


def flags_of(keys):
    return [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]


@pytest.mark.parametrize(
    ("preset", "speed_kmh", "loop_ms", "streams"),
    [("pluto-2x2", 5, 12, 1.5), ("usrp-b210-2x2", 10, 6, 1.5), ("fmcomms5-4x4", 3, 12, 3)],
)
def test_predicted_csi_beamforms_to_users_who_walk(preset, speed_kmh, loop_ms, streams):
    keys = {"users.0.channel.speed_kmh": speed_kmh, "scheduler": {"policy": "mismatched"}}
    keys |= {"warmup_slots": 500, "slots": 400}
    auto, hold = (emulated(preset, keys | {"users.0.predictor": name}).summary for name in ("auto", "hold"))
    simulated = mimoloop.run(mimoloop.load_config(preset, keys | SIMULATED))
    assert auto.null_depth_db >= max(17, hold.null_depth_db + 4)
    assert auto.goodput_mbps >= max(1.4 * hold.goodput_mbps, 0.8 * simulated.goodput_mbps)
    assert auto.streams_per_subband >= streams
    assert (auto.air_time_share, auto.missed_share, auto.latency_ms.p99) == (1, 0, pytest.approx(loop_ms))
    assert (auto.radio_mode, auto.emulator_clock, auto.warnings[1:]) == ("stream", "waiting", [])
    assert min(score.gain_db for score in auto.comparison if score.predictor == "auto") > 6
    assert not any("too fast" in warning for warning in auto.warnings)
    assert any("moves too fast for the loop" in warning for warning in hold.warnings)


def test_the_waiting_clock_gives_the_same_records_however_the_processes_are_held_up(launch, tmp_path):
    flags = ["usrp-b210-2x2", "--emulate", *flags_of(SHORT | {"record.estimates": True})]
    calm, troubled = (launch("run", *flags, "--out", folder) for folder in ("calm", "troubled"))
    while troubled.poll() is None:
        troubled.send_signal(signal.SIGSTOP)
        time.sleep(0.2)
        troubled.send_signal(signal.SIGCONT)
        time.sleep(0.5)
    assert (calm.wait(), troubled.wait()) == (0, 0)
    first, second = (stored_records(tmp_path / folder) for folder in ("calm", "troubled"))
    for name in first.keys() - {"unix_time_s"}:
        np.testing.assert_array_equal(first[name], second[name], name)
    assert first["bits"].sum() > 0
    assert "this is not real time" in (tmp_path / "calm/report.html").read_text()
    validation = mimoloop.predict(tmp_path / "calm", variable="ue0", predictors="hold", horizons=[1])
    assert (validation.evenly_sampled, validation.rate_hz) == (True, pytest.approx(1 / 1.5e-3))


@pytest.mark.parametrize(("preset", "transfers"), [("pluto-2x2", 1), ("usrp-b210-2x2", 4)])
def test_lost_samples_are_counted_and_bridged_and_a_file_still_arrives(preset, transfers, tmp_path, rng):
    (tmp_path / "file").write_bytes(rng.bytes(250_000))
    faults = [
        {"at": BASE, "kind": "underflow", "after": 620 * transfers},
        {"at": 0, "kind": "overflow", "after": 660 * max(transfers // 2, 1)},
    ]
    keys = {"warmup_slots": 450, "slots": 300, "impairments.drop_share": 0, "radio.faults": faults}
    run = emulated(preset, keys | {"users.0.file": str(tmp_path / "file")})
    summary, records = run.summary, run.records
    assert (summary.mishaps[BASE]["underflows"], summary.mishaps["ue0"]["overflows"]) == (1, 1)
    assert all(user.file_intact for user in summary.users)
    assert records["retransmission"].any()
    # A predictor that began anew would take hundreds of slots to be this good.
    errors = records["reported_error_variance"][-100:] / records["reported_channel_power"][-100:]
    assert 10 * np.log10(errors.mean()) < -18
    assert summary.null_depth_db > 20


@pytest.mark.parametrize("preset", ["pluto-2x2", "usrp-b210-2x2"])
def test_a_trial_outlasts_a_ues_faults_and_ends_by_name_at_the_base_stations(preset, tmp_path):
    kinds = ("timeout", "short-read", "retune", "disconnect")
    faults = [
        {"at": 1, "kind": kind, "after": 300 * turn, "lasts_s": 0.1} for turn, kind in enumerate(kinds, 1)
    ]
    faults.append({"at": BASE, "kind": "disconnect", "after": 2200 if preset == "pluto-2x2" else 6000})
    keys = {"radio.faults": faults, "warmup_slots": 0, "slots": 10**6, "users.0.predictor": "hold"}
    with pytest.raises(mimoloop.RunError, match=r"the base station's radio \(.*\) was lost"):
        mimoloop.run(mimoloop.load_config(preset, keys), out=tmp_path, emulate=True)
    run = mimoloop.load_run(tmp_path)
    assert all(run.summary.mishaps["ue1"][kind] >= 1 for kind in ("retunes", "losses", "reopenings"))
    assert run.records["frame_heard"][:, 0].mean() > 0.97
    assert run.records["frame_heard"][-50:, 1].mean() > 0.9


def test_uplink_pilots_stream_on_radios_that_keep_time():
    summary = emulated("usrp-b210-2x2", {"sounding": "uplink", "warmup_slots": 500, "slots": 200}).summary
    assert (summary.null_depth_db > 17, summary.streams_per_subband > 1.5) == (True, True)


def test_radios_of_both_kinds_mix_and_auto_finds_their_loop_in_each_drop():
    usrp = {"driver": "soapy", "uri": "driver=uhd,serial=0", "master_clock_hz": 30.72e6, "tx_gain_db": 50}
    run = emulated("pluto-2x2", SHORT | {"radio.ues.1": usrp, "feedback_delay": "auto", "drops": 2})
    # A lead of 3 frames, the frame, the Pluto's block of one frame, and 1 ms of transport.
    assert (run.summary.feedback_delay, run.summary.missed_share) == (6, 0)
    assert run.records["frame_heard"].mean() > 0.98
    assert (run.records["bits"].reshape(2, -1, 2).sum(axis=1) > 0).all()


def test_a_loop_that_is_too_short_for_the_radios_names_the_delay_that_holds():
    keys = {"warmup_slots": 50, "slots": 100, "users.0.predictor": "hold"}
    summary = emulated("pluto-2x2", keys | {"feedback_delay": 3}).summary
    advice = re.search(r"raise feedback_delay to (\d+)", " ".join(summary.warnings))
    assert (summary.missed_share, summary.frame_loss < 0.05) == (1, True)
    assert emulated("pluto-2x2", keys | {"feedback_delay": int(advice[1])}).summary.missed_share == 0


@pytest.mark.parametrize("preset", ["pluto-2x2", "usrp-b210-2x2"])
def test_a_stalled_controller_costs_plans_but_not_the_stream(preset, launch, tmp_path):
    """How many more slots a busy host misses does not matter here."""
    keys = {"radio.emulator_speed": 0.02, "warmup_slots": 0, "slots": 300, "users.0.predictor": "hold"}
    controller = launch("run", preset, "--emulate", *flags_of(keys), "--out", "run")
    summary_file = tmp_path / "run/summary.json"

    def has_begun():
        assert controller.poll() is None, controller.stderr.read()
        return summary_file.exists() and json.loads(summary_file.read_text())["slots"] > 20

    eventually(has_begun, 300)
    controller.send_signal(signal.SIGSTOP)
    time.sleep(3)
    controller.send_signal(signal.SIGCONT)
    assert controller.wait(300) == 0
    summary, records = (run := mimoloop.load_run(tmp_path / "run")).summary, run.records
    unplanned = records["frame_sent"] == 0
    assert (unplanned.sum() >= 25, records["missed"][unplanned].all()) == (True, True)
    assert records["frame_heard"][unplanned].mean() > 0.5
    assert not records["power"][unplanned].any()
    assert records["bits"][-100:].sum() > 0
    assert summary.air_time_share == pytest.approx(1 - unplanned.mean())
    assert (summary.emulator_clock, summary.emulator_speed) == ("running", 0.02)
    assert any(re.search("too slow.*emulator_speed to", warning) for warning in summary.warnings)


@pytest.mark.parametrize(
    ("preset", "sounding", "ending"),
    [("pluto-2x2", "downlink", signal.SIGKILL), ("usrp-b210-2x2", "uplink", signal.SIGTERM)],
)
def test_every_transmitter_is_muted_even_if_the_controller_is_killed(preset, sounding, ending, launch):
    *ports, controller_port = free_ports(4)
    keys = {
        "sounding": sounding,
        "slots": 10**6,
        "radio.emulator": f"127.0.0.1:{ports[0]}",
        "network": {"address": f"127.0.0.1:{controller_port}", "timeout_s": 120},
    }
    flags = [preset, "--emulate", *flags_of(keys)]
    ues, controller = [launch("ue", *flags, "--id", user) for user in "01"], launch("controller", *flags)
    with emulated_radios(mimoloop.load_config(preset, keys), ports) as (_, radios):
        eventually(lambda: radios[0].clock.now() > 0.3, 300)
        assert [is_muted(radio) for radio in radios] == [False, *[sounding == "downlink"] * 2]
        os.kill(controller.pid, ending)
        assert ([ue.wait(60) for ue in ues], controller.wait(60) != 0) == ([1, 1], True)
        eventually(lambda: all(map(is_muted, radios)), 30)


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="needs two cores")
def test_a_controller_that_is_pinned_to_a_core_keeps_its_sender_off_that_core(launch):
    *ports, controller_port = free_ports(4)
    keys = {
        "radio.emulator": f"127.0.0.1:{ports[0]}",
        "radio.emulator_speed": 0.1,
        "network": {"address": f"127.0.0.1:{controller_port}", "timeout_s": 120},
    }
    with emulated_radios(mimoloop.load_config("pluto-2x2", keys), ports):
        process, core = (
            launch("controller", "pluto-2x2", "--emulate", *flags_of(keys)),
            min(os.sched_getaffinity(0)),
        )
        os.sched_setaffinity(process.pid, {core})
        read_until(process, "Listening")
        (sender,) = psutil.Process(process.pid).children()
        assert os.sched_getaffinity(process.pid) == {core}
        assert core not in sender.cpu_affinity()
        process.terminate()
        process.wait(60)


@pytest.mark.parametrize("preset", ["pluto-2x2", "usrp-b210-2x2"])
def test_the_doctor_fails_a_receive_stream_that_gives_half_of_the_samples_needed(preset, emulate):
    air = emulate(preset)
    radio = air.open(0, transmits=False)
    finding = check_receiving(mimoloop.load_config(preset, {"waveform.subcarriers": 256}), 0, radio)
    assert finding.verdict == "fail"
    assert re.match(r"received \d\d?% of 3.84 MS/s.* radio.mode: repeat", finding.detail)


def test_the_doctor_tries_each_stream_and_gives_the_loop_and_its_top_speed(command):
    status, output, _ = command("doctor", "usrp-b210-2x2", "--emulate", "--json")
    findings = {finding["subject"]: finding for finding in json.loads(output)["findings"]}
    assert status == 0
    assert [findings[f"{role} stream"]["verdict"] for role in ("Base station", "UE 0", "UE 1")] == ["ok"] * 3
    assert re.match(
        r"99th percentile 4.\d ms .* follows users up to about \d+ km/h", findings["Loop delay"]["detail"]
    )
