"""What the emulated radios log as radiated: nothing without leave, and with it only the carrier."""

import signal
import time
from contextlib import contextmanager

import numpy as np
import pytest

import mimoloop
from airlink.radio import libraries
from benchmarks.measure import free_ports
from mimoloop.jobs.lab.doctor import examine
from mimoloop.jobs.lab.pilots import pilot_frame
from mimoloop.running.wiring.emulator import emulated_radios
from sim_backend.emulator.soapy_build import load_module
from tests.mimoloop.lab.conftest import REPEAT
from tests.mimoloop.lab.test_drivers import BASE, PRESETS, eventually, is_muted, numbers_heard
from tests.mimoloop.lab.test_emulators import TONE, level_db, pluto
from tests.mimoloop.lab.test_streams import flags_of
from tests.mimoloop.test_hanging_plugins import PLUGINS, keys_for, warning_of

CARRIER_HZ = 2.44e9


@contextmanager
def another_program(port):
    """Yields a function that reads an attribute of the first chip or of a core, or writes it."""
    context = libraries.load_iio().Context(f"ip:127.0.0.1:{port}")

    def attribute(name, value=None, channel=None, is_output=True, device="ad9361-phy"):
        owner = context.find_device(device)
        attributes = (
            owner.find_channel(channel, is_output).attrs if channel else owner.attrs | owner.debug_attrs
        )
        if value is not None:
            attributes[name].value = str(value)
        return attributes[name].value

    yield attribute


def test_the_emulator_calibrates_and_sends_its_tones_as_the_kernel_driver_does(emulate):
    air = emulate("pluto-2x2", {"users.0.channel": {"model": "sinusoids", "speed_kmh": 0}})
    with another_program(air.ports[2]) as attribute:
        attribute("powerdown", 1, "altvoltage1")
        attribute("rf_bandwidth", 2_000_000, "voltage0", is_output=False)
        assert air.radios[2].radiated == [("calibration", 2.45e9)]
    with pluto(air.ports[0], "ad9361") as sender, pluto(air.ports[1]) as receiver:
        noise_db = level_db(receiver)
        sender.tx([0 * TONE, 0 * TONE])
        sender.tx_destroy_buffer()
        time.sleep(0.01)
        assert level_db(receiver) > noise_db + 15
        assert air.radios[0].radiated[-1] == ("tone", CARRIER_HZ)


@pytest.mark.parametrize("preset", PRESETS)
def test_doctor_without_leave_to_transmit_radiates_nothing(preset, emulate):
    air = emulate(preset, {"sounding": "uplink"})
    load_module()
    if preset.startswith("fmcomms5"):
        # Opening syncs the chips, which sets the second one's rate if it differs.
        with another_program(air.ports[0]) as attribute:
            attribute("sampling_frequency", 3_000_000, "voltage0", device="ad9361-phy-B")
        air.radios[0].radiated.clear()
    findings = {
        one.subject: one.verdict for one in examine(air.as_real_radios(), transmit=False, emulate=False)
    }
    assert (findings["Base station"], findings["UE 1"]) == ("ok", "ok")
    assert [radio.radiated for radio in air.radios] == [[]] * len(air.radios)
    assert all(map(is_muted, air.radios))


@pytest.mark.parametrize("preset", PRESETS)
def test_with_leave_only_the_carrier_is_used_and_a_stop_is_silent(preset, emulate):
    air = emulate(preset)
    sender, station = air.open(BASE), air.radios[0]
    air.open(0)
    for number in range(2):
        sender.send(pilot_frame(air.config, number))
        sender.stop()
        eventually(lambda: not station.is_sending(), 2)
    sender.close()
    sources = {"samples"} if preset.startswith("usrp") else {"oscillator", "calibration", "samples"}
    assert set(station.radiated) == {(source, CARRIER_HZ) for source in sources}
    assert (is_muted(station), air.radios[1].radiated) == (True, [])


@pytest.mark.parametrize("mode", ["auto", "manual", "manual_tx_quad"])
def test_the_calibration_mode_is_left_as_it_was_found(mode, emulate):
    air = emulate("pluto-2x2")
    with another_program(air.ports[0]) as attribute:
        before = attribute("calib_mode", mode)
        air.open(BASE).close()
        assert attribute("calib_mode") == before


@pytest.mark.parametrize(
    "left_behind",
    [
        {
            "name": "sampling_frequency",
            "value": 3_840_000,
            "channel": "voltage0",
            "device": "cf-ad9361-lpc",
            "is_output": False,
        },
        {
            "name": "sampling_frequency",
            "value": 3_840_000,
            "channel": "voltage0",
            "device": "cf-ad9361-dds-core-lpc",
        },
        {"name": "powerdown", "value": 1, "channel": "altvoltage0"},
        {"name": "ensm_mode", "value": "alert"},
        {"name": "ensm_mode", "value": "sleep"},
        {"name": "loopback", "value": 1},
        {"name": "bist_tone", "value": "2 0 0 0"},
    ],
    ids=lambda state: f"{state['name']}={state['value']}",
)
def test_the_state_that_another_program_leaves_is_reset_and_watched(left_behind, emulate, monkeypatch):
    monkeypatch.setattr("airlink.radio.supervised._CHECK_EVERY_S", 0)
    air = emulate("pluto-2x2")
    air.open(BASE).send(pilot_frame(air.config, 3))
    with another_program(air.ports[1]) as attribute:
        attribute(**left_behind)
        receiver = air.open(0)
        assert (numbers_heard(air, receiver), receiver.events["retunes"]) == ({3}, 0)
        if left_behind["name"] == "sampling_frequency":
            left_behind = left_behind | {"value": 240_000}
        attribute(**left_behind)
        assert (numbers_heard(air, receiver), receiver.events["retunes"]) == ({3}, 1)
    assert air.radios[1].radiated == []


def test_a_new_buffer_writes_to_no_tone_and_counts_no_underflow(emulate, monkeypatch):
    air, written = emulate("fmcomms5-4x4"), []
    sender = air.open(BASE)
    monkeypatch.setattr("sim_backend.emulator.dds.ToneGenerators.update", lambda tones: written.append(1))
    for number in range(3):
        sender.send(np.asarray(pilot_frame(air.config, number)))
    # The emulator itself selects or deselects the tones at each of 3 openings and 2 closings.
    assert (len(written), +sender.events) == (5, {})


@pytest.mark.slow
@pytest.mark.usefixtures("radio_libraries")
@pytest.mark.parametrize(
    ("job", "preset", "ending"),
    [
        ("controller", "pluto-2x2", signal.SIGINT),
        ("controller", "fmcomms5-4x4", signal.SIGHUP),
        ("controller", "usrp-2xb210-4x4", signal.SIGTERM),
        ("controller", "pluto-2x2", None),
        ("sound", "pluto-2x2", signal.SIGINT),
        ("sound", "fmcomms5-4x4", signal.SIGTERM),
        ("doctor", "pluto-2x2", signal.SIGHUP),
    ],
)
def test_every_exit_that_can_be_caught_ends_in_silence(job, preset, ending, launch):
    """Without a signal, the controller fails because its UE is killed."""
    ue_radio = {"driver": "pluto", "uri": "usb:1.2.3"}
    keys = {"slots": 10**6, "users.0.count": 1, "users.0.predictor": "hold", "radio.ues": [ue_radio]}
    *ports, controller_port = free_ports(len(mimoloop.load_config(preset, keys).radio.units) + 1)
    keys |= {"radio.emulator": f"127.0.0.1:{ports[0]}", "network.address": f"127.0.0.1:{controller_port}"}
    if job == "controller":
        flags = ["--emulate"]
    else:
        # These would start an emulator of their own, so they are told that ours is a real lab.
        keys |= REPEAT | {"radio.base_station.uri": f"ip:127.0.0.1:{ports[0]}"}
        keys |= {"radio.ues.0.uri": f"ip:127.0.0.1:{ports[1]}"}
        flags = ["--transmit", *(["--frames=40", "--bursts=100000"] if job == "sound" else [])]
    with emulated_radios(mimoloop.load_config(preset, keys), ports) as (_, radios):
        process = launch(job, preset, *flags, *flags_of(keys))
        ue = launch("ue", preset, *flags, *flags_of(keys), "--id", "0") if job == "controller" else None
        eventually(lambda: ("samples", CARRIER_HZ) in radios[0].radiated, 300)
        if ending:
            process.send_signal(ending)
        else:
            eventually(lambda: radios[0].clock.now() > 0.3, 300)
            ue.kill()
        assert process.wait(120) != 0
        eventually(lambda: all(map(is_muted, radios)), 5)
        logged = {one for radio in radios for one in radio.radiated}
        assert logged <= {(source, CARRIER_HZ) for source in ("oscillator", "calibration", "samples")}
        assert radios[1].radiated == []


@pytest.mark.slow
@pytest.mark.usefixtures("radio_libraries")
@pytest.mark.parametrize("how", ["sleep", "swallow"])
def test_one_signal_silences_a_base_station_whose_policy_hangs(how, launch, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGINS)
    keys = REPEAT | {
        "slots": 10**6,
        "users.0.count": 1,
        "users.0.predictor": "hold",
        "transport": "in-process",
    }
    keys |= {"radio.ues": [{"driver": "pluto", "uri": "usb:1.2.3"}]}
    with emulated_radios(mimoloop.load_config("pluto-2x2", keys)) as (ports, radios):
        keys |= {
            "radio.base_station.uri": f"ip:127.0.0.1:{ports[0]}",
            "radio.ues.0.uri": f"ip:127.0.0.1:{ports[1]}",
        }
        keys |= {"scheduler": keys_for("policy", how, after=5)["scheduler"]}
        process = launch("run", "pluto-2x2", "--transmit", *flags_of(keys))
        assert "mine.py:Hanging has not returned" in warning_of(process)
        assert not is_muted(radios[0])
        process.send_signal(signal.SIGTERM)
        assert process.wait(120) == 143
        assert all(map(is_muted, radios))
