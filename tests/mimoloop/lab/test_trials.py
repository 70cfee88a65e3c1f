"""Whole trials on radios that repeat each frame, with the controller and each UE in a process of its own."""

import json
import signal

import numpy as np
import pytest

import mimoloop
from benchmarks.measure import free_ports
from mimoloop.data.results.checkup import Checkup
from mimoloop.jobs.lab.doctor import examine
from mimoloop.jobs.lab.over_the_air import check_over_the_air
from mimoloop.jobs.lab.sounder import sound
from mimoloop.running.wiring.emulator import emulated_radios
from tests.mimoloop.lab.conftest import REPEAT
from tests.mimoloop.lab.test_drivers import BASE, eventually, is_muted
from tests.scenarios import stored_records

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("radio_libraries")]

SHORT = REPEAT | {
    "warmup_slots": 60,
    "slots": 50,
    "record.estimates": True,
    "scheduler.space_time_every": 4,
    "calibration_slots": 15,
}
USRP = {"driver": "soapy", "uri": "driver=uhd,serial=0", "master_clock_hz": 30.72e6, "tx_gain_db": 50}


def assert_a_sound_trial(folder):
    records, summary = (
        stored_records(folder),
        mimoloop.Summary.from_json((folder / "summary.json").read_text()),
    )
    decoded = (records["block_sent"] > records["block_failed"])[60:]
    coded, shared = records["space_time"][60:].all(axis=1), ((records["power"] > 0).sum(axis=2) > 1)[60:]
    nulled = ((records["power"][60:] > 0) & shared[:, :, None]).any(axis=1)
    assert (decoded & coded).any(axis=0).all()
    assert (decoded & nulled).any(axis=0).all()
    assert min(user.null_depth_db for user in summary.users) >= 15
    assert (summary.radios, summary.latency_ms.median > 3, np.isnan(summary.users[0].nmse_db)) == (
        "emulated",
        True,
        True,
    )
    assert summary.goodput_mbps == pytest.approx(
        records["bits"][60:].sum() / records["duration_s"][60:].sum() / 1e6
    )
    validation = mimoloop.predict(folder, variable="ue1", predictors="hold", horizons=[1])
    assert (validation.coherent, validation.aligned.results[0].nmse_db < -15) == (False, True)
    return summary


def test_the_pluto_preset_runs_from_the_command_line_and_only_with_leave(command, tmp_path):
    status, _, errors = command("run", "pluto-2x2", "--set", "radio.base_station.uri=ip:127.0.0.1:1")
    assert (status, list(tmp_path.iterdir())) == (2, [])
    assert "would radiate at 2440 MHz; add --transmit" in errors
    flags = [f"--set={key}={value}" for key, value in SHORT.items()]
    status, output, errors = command("run", "pluto-2x2", "--emulate", "--out", "run", "--json", *flags)
    assert (status, json.loads(output)["complete"]) == (0, True), errors
    assert_a_sound_trial(tmp_path / "run")


@pytest.mark.parametrize(
    ("preset", "keys"),
    [
        ("fmcomms5-4x4", {}),
        ("pluto-2x2", {"antennas": 4, "radio.base_station": USRP, "radio.ues.1": USRP}),
        ("pluto-2x2", {"sounding": "uplink", "radio.ues.1": USRP}),
    ],
    ids=["fmcomms5", "four-antenna-soapy", "uplink"],
)
def test_other_radios_and_mixed_ones_do_the_same(preset, keys, tmp_path):
    mimoloop.run(mimoloop.load_config(preset, SHORT | keys), out=tmp_path, emulate=True)
    assert_a_sound_trial(tmp_path)


def test_a_trial_outlasts_a_ues_faults_and_ends_by_name_at_the_base_stations(tmp_path):
    kinds = ("timeout", "short-read", "overflow", "disconnect")
    faults = [
        {"at": 1, "kind": kind, "after": 5 * turn, "lasts_s": 0.2} for turn, kind in enumerate(kinds, 1)
    ]
    faults.append({"at": BASE, "kind": "disconnect", "after": 110})
    with pytest.raises(mimoloop.RunError, match=r"the base station's radio \(ip:127.0.0.1:\d+\) was lost"):
        mimoloop.run(
            mimoloop.load_config("pluto-2x2", REPEAT | {"radio.faults": faults, "warmup_slots": 0}),
            out=tmp_path,
            emulate=True,
        )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert all(
        summary["mishaps"]["ue1"][kind] >= 1
        for kind in ("timeouts", "short_reads", "overflows", "losses", "reopenings")
    )
    assert "The emulated radio of UE 1 was lost 1 time, and reopened." in summary["warnings"]
    assert stored_records(tmp_path)["frame_heard"][-10:].mean() > 0.8


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_every_transmitter_is_muted_when_the_controller_ends(ending, launch):
    *ports, controller_port = free_ports(3)
    keys = REPEAT | {
        "sounding": "uplink",
        "users.0.count": 1,
        "radio.ues": [{"driver": "pluto", "uri": "usb:1.2.3"}],
        "radio.emulator": f"127.0.0.1:{ports[0]}",
        "network": {"address": f"127.0.0.1:{controller_port}", "timeout_s": 60},
    }
    flags = ["pluto-2x2", "--emulate", *(f"--set={key}={json.dumps(value)}" for key, value in keys.items())]
    ue, controller = launch("ue", *flags, "--id", "0"), launch("controller", *flags)
    with emulated_radios(mimoloop.load_config("pluto-2x2", keys), ports) as (_, radios):
        eventually(radios[1].is_sending, 120)
        controller.send_signal(ending)
        assert (ue.wait(20), controller.wait(20) != 0) == (1, True)
        assert is_muted(radios[1])
        eventually(lambda: not radios[0].is_sending(), 2)
        assert is_muted(radios[0]) == (ending == signal.SIGTERM)


def test_sounding_alone_gives_predict_even_bursts(tmp_path):
    channel = {"model": "sinusoids", "angles": [0.0], "speed_kmh": 10}
    config = mimoloop.load_config("pluto-2x2", {"users.0.channel": channel, "impairments.drop_share": 0})
    assert sound(config, tmp_path, 100, 2, False, True).heard == [1, 1]
    validation = mimoloop.predict(
        tmp_path, variable="ue0", predictors=[{"name": "rls", "order": 4}], horizons=[1]
    )
    assert (validation.bursts, validation.evenly_sampled, validation.rate_hz) == (
        2,
        True,
        pytest.approx(1 / 1.5e-3),
    )
    assert (validation.aligned or validation).results[0].nmse_db < -15


def test_the_doctor_passes_a_sound_lab_and_names_a_radio_that_is_absent(command):
    flags = [f"--set={key}={value}" for key, value in (REPEAT | {"sounding": "uplink"}).items()]
    status, output, _ = command("doctor", "pluto-2x2", "--emulate", *flags, "--json")
    findings = {finding["subject"]: finding for finding in json.loads(output)["findings"]}
    assert (status, [finding for finding in findings.values() if finding["verdict"] != "ok"]) == (0, [])
    assert {"libiio", "Base station", "UE 1 link", "Antenna 1", "Loop delay", "Receive antenna 1"} <= set(
        findings
    )

    absent = {
        "radio.base_station.uri": "ip:127.0.0.1:1",
        "radio.ues": [{"driver": "pluto", "uri": "ip:127.0.0.2:1"}],
        "users.0.count": 1,
    }
    failed = [
        one
        for one in examine(mimoloop.load_config("pluto-2x2", absent), False, False)
        if one.verdict == "fail"
    ]
    assert [one.subject for one in failed] == ["Base station", "UE 0"]
    assert "(ip:127.0.0.1:1): does not answer (Connection refused)" in failed[0].detail


def test_the_doctor_finds_a_dead_port_clipping_and_the_offset_and_its_gain_mends_the_level(emulate):
    def findings(air):
        radios = {role: air.open(role) for role in air.config.radio.roles}
        air.radios[0].is_powered[1] = False
        return {one.subject: one for one in check_over_the_air(air.config, radios, Checkup())}

    air = emulate("pluto-2x2", {"radio.ues.0.rx_gain_db": 68})
    first = findings(air)
    assert [first[subject].verdict for subject in ("Antenna 0", "Antenna 1", "UE 0 level")] == [
        "ok",
        "fail",
        "fail",
    ]
    assert f"({-1e6 * air.radios[2].error:.1f} ppm)"[:-6] in first["UE 1 link"].detail
    advice = float(first["UE 0 level"].detail.rpartition("rx_gain_db: ")[2])
    assert findings(emulate("pluto-2x2", {"radio.ues.0.rx_gain_db": advice}))["UE 0 level"].verdict == "ok"
