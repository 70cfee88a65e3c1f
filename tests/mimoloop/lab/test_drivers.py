"""Our drivers, through the real client libraries, against the emulators."""

import gc
import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest

import mimoloop
from airlink.messages import Pilots, Samples
from airlink.radio import libraries
from airlink.radio.interface import RadioError, SettingError
from airlink.radio.supervised_stream import SupervisedStream
from mimoloop.jobs.lab.doctor import examine
from mimoloop.jobs.lab.pilots import new_receiver, pilot_frame
from mimoloop.running.radio_access import RadioAccess
from mimoloop.running.wiring import radios
from mimoloop.running.wiring.agents import open_agent
from sim_backend.emulator.front_end import TX

BASE = "base-station"
PRESETS = ["pluto-2x2", "fmcomms5-4x4", "usrp-b210-2x2"]


def numbers_heard(air, radio):
    samples = radio.capture(3 * air.config.frame.samples)
    return (
        None
        if samples is None
        else {one.header.number for one in new_receiver(air.config, False).push(samples[0])}
    )


def eventually(condition, seconds=10):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_muted(front_end):
    """Only an AD9361 calibrates, and its oscillator leaks until it is powered down."""
    is_leaking = front_end.is_powered.any() and any(one.source == "calibration" for one in front_end.radiated)
    return not (front_end.is_sending() or is_leaking) and (front_end.gains_db[TX] == -89.75).all()


@pytest.mark.parametrize("preset", PRESETS)
def test_each_capture_has_the_newest_frame_and_closing_mutes(preset, emulate):
    air = emulate(preset)
    sender, receiver = air.open(BASE), air.open(0)
    for number in (5, 6):
        sender.send(pilot_frame(air.config, number))
        # A USRP that was starved of samples may spoil a capture, but none may hold an old frame.
        assert next(filter(None, (numbers_heard(air, receiver) for _ in range(20)))) == {number}
    eventually(air.radios[0].is_sending)
    assert (air.radios[0].lags.any(), is_muted(air.radios[1])) == (False, True)
    assert (air.radios[0].carriers_hz == 2.44e9).all()
    sender.send(30 * pilot_frame(air.config, 7))
    eventually(lambda: numbers_heard(air, receiver) == {7})
    assert sender.events["overloads"] == 1
    sender.close()
    gc.collect()
    eventually(lambda: is_muted(air.radios[0]), 1)


@pytest.mark.parametrize("preset", PRESETS)
def test_without_leave_to_transmit_the_transmitter_is_not_even_tuned(preset, emulate):
    air = emulate(preset, {"sounding": "uplink"})
    before = air.radios[0].carriers_hz[TX].copy()
    assert air.open(BASE, transmits=False).capture(1001).shape == (air.config.antennas, 1001)
    assert np.array_equal(air.radios[0].carriers_hz[TX], before)
    assert is_muted(air.radios[0])
    assert preset.startswith("usrp") or not air.radios[0].is_powered.any()


@pytest.mark.parametrize(
    ("preset", "keys", "message"),
    [
        (
            "pluto-2x2",
            {"carrier_hz": 5.8e9},
            r"carrier_hz 5.8e\+09 is out of its range; use 3.25e\+08 to 3.8e\+09",
        ),
        (
            "pluto-2x2",
            {"radio.base_station.tx_gain_db": 10},
            "tx_gain_db 10 is out of its range; use -89.75 to 0",
        ),
        (
            "pluto-2x2",
            {"radio.base_station.rx_gain_db": 74},
            "rx_gain_db 74 is out of its range; use -3 to 71",
        ),
        ("pluto-2x2", {"symbol_rate_hz": 3000}, "the sample rate 384000 is out of its range"),
        ("pluto-2x2", {"radio.base_station.driver": "fmcomms5"}, "has no device cf-ad9361-A"),
        (
            "usrp-b210-2x2",
            {"radio.base_station.tx_gain_db": -40},
            "tx_gain_db -40 is out of its range; use 0 to 89.75",
        ),
        (
            "usrp-b210-2x2",
            {"radio.base_station.master_clock_hz": 32e6},
            "rate was set to 1920000, but reads 1882352.9",
        ),
        (
            "usrp-b210-2x2",
            {"radio.base_station.master_clock_hz": 61.44e6},
            "refused a setting .* master clock rate is too high",
        ),
        (
            "usrp-b210-2x2",
            {"radio.base_station.clock_source": "extern"},
            "use one of: internal, external, gpsdo",
        ),
        ("usrp-b210-2x2", {"radio.base_station.clock_source": "gpsdo"}, "reference clock does not lock"),
    ],
)
def test_a_setting_that_a_radio_cannot_keep_is_named(preset, keys, message, emulate, monkeypatch):
    monkeypatch.setattr("airlink.radio.soapy_settings._LOCK_WAIT_S", 0.2)
    air = emulate(preset)
    with pytest.raises(SettingError, match=f"the base station's radio .*{message}"):
        air.open(BASE, mimoloop.load_config(air.config, keys))
    assert not air.radios[0].is_sending()


def test_a_one_channel_pluto_is_not_taken_for_a_base_station(emulate):
    air = emulate("pluto-2x2", {"antennas": 1})
    with pytest.raises(SettingError, match=r"has 1 of the 2 channels needed; .* 2r2t"):
        air.open(BASE, mimoloop.load_config(air.config, {"antennas": 2}))


def test_external_clock_and_time_are_set(emulate):
    keys = {
        f"radio.base_station.{key}": value
        for key, value in (("clock_source", "external"), ("time_source", "external"), ("rx_antenna", "TX/RX"))
    }
    assert emulate("usrp-b210-2x2", keys).open(BASE).capture(100).shape == (2, 100)


@pytest.mark.parametrize(
    ("preset", "at", "kind", "event"),
    [
        *(
            ("pluto-2x2", 0, kind, f"{kind}s".replace("-", "_"))
            for kind in ("timeout", "short-read", "overflow", "retune")
        ),
        *(("pluto-2x2", BASE, kind, f"{kind}s") for kind in ("timeout", "underflow", "retune")),
        *(
            ("usrp-b210-2x2", 0, kind, f"{kind}s".replace("-", "_"))
            for kind in ("timeout", "overflow", "late-burst", "retune")
        ),
        *(
            ("usrp-b210-2x2", BASE, kind, f"{kind}s".replace("-", "_"))
            for kind in ("timeout", "underflow", "late-burst")
        ),
        ("usrp-b210-2x2", 0, "short-read", None),
        *((preset, 0, kind, "reopenings") for preset in PRESETS[::2] for kind in ("disconnect", "silence")),
    ],
)
def test_a_fault_is_counted_and_survived(preset, at, kind, event, emulate, monkeypatch):
    for name, value in (
        ("supervised._CHECK_EVERY_S", 0.05),
        ("iio_radio._TIMEOUT_MS", 400),
        ("soapy_radio._TIMEOUT_S", 0.4),
    ):
        monkeypatch.setattr(f"airlink.radio.{name}", value)
    air = emulate(preset, {"radio.faults": [{"at": at, "kind": kind, "after": 1, "lasts_s": 0.5}]})
    radios, numbers = {role: air.open(role) for role in (BASE, 0)}, iter(range(10**6))

    def is_heard():
        radios[BASE].send(pilot_frame(air.config, number := next(numbers)))
        return numbers_heard(air, radios[0]) == {number}

    eventually(
        lambda: [is_heard(), is_heard(), is_heard()][-1] and (event is None or radios[at].events[event])
    )
    eventually(is_heard)
    assert radios[at].tunings == 1 + (event in ("retunes", "reopenings"))


def test_no_capture_is_stale_after_a_late_one_on_two_channels(emulate):
    keys = {"sounding": "uplink", "radio.faults": [{"at": BASE, "kind": "late-burst", "after": 0}]}
    air = emulate("usrp-b210-2x2", keys)
    station, ue = air.open(BASE), air.open(0)
    noise = np.var(station.capture(4000))
    assert station.events["late_bursts"] >= 1
    for _ in range(2):
        ue.stop()
        assert np.var(station.capture(4000)) < 2 * noise
        ue.send(pilot_frame(air.config, 0)[:1])
        # A sender that a busy host has starved may leave one capture empty.
        assert np.var(station.capture(4000)) > 10 * noise or ue.events


@pytest.mark.parametrize(
    ("kind", "event"), [("dropped-packet", "dropped_packets"), ("underflow", "underflows")]
)
def test_a_streams_transmit_error_counts_once_for_both_channels(kind, event, emulate):
    air = emulate(
        "usrp-b210-2x2", {"radio.mode": "stream", "radio.faults": [{"at": BASE, "kind": kind, "after": 9}]}
    )
    radio, frame = air.open(BASE), pilot_frame(air.config, 0).astype(np.complex64)
    with closing(SupervisedStream(radio, lambda opened: opened.transmit_stream(frame.shape[1], 1))) as stream:
        for _ in range(8):
            stream.transfer(lambda opened: opened.write(frame))
    assert +radio.events == {event: 1}


def test_a_stream_that_stops_at_an_overflow_is_started_again(emulate, monkeypatch):
    monkeypatch.setattr(radios, "_EMULATED_MODELS", {("driver", "uhd"): "b210,uhd=4.1"})
    air = emulate(
        "usrp-b210-2x2", {"radio.mode": "stream", "radio.faults": [{"at": 0, "kind": "overflow", "after": 3}]}
    )
    radio = air.open(0)
    with closing(SupervisedStream(radio, lambda opened: opened.receive_stream(1440))) as stream:
        # On the waiting clock, a stream that has stopped would be waited for without end.
        (watchdog := threading.Timer(20, stream.cancel)).start()
        ends = [stream.transfer(lambda opened: opened.read()).end for _ in range(6)]
        watchdog.cancel()
    assert (+radio.events, stream.starts, ends) == ({"overflows": 1}, 1, sorted(set(ends)))


@pytest.mark.parametrize("preset", PRESETS[::2])
def test_a_lost_base_station_is_named(preset, emulate):
    air = emulate(preset, {"radio.faults": [{"at": BASE, "kind": "disconnect", "after": 0}]})
    sender = air.open(BASE)
    with pytest.raises(RadioError, match=rf"the base station's radio \(.*{air.ports[0]}.*\) was lost"):
        sender.send(pilot_frame(air.config, 0))


def test_a_ue_forgets_its_channel_at_a_retune_and_leaves_the_air_when_the_controller_is_quiet(
    emulate, monkeypatch
):
    monkeypatch.setattr("ue_agent.radio_terminal._LONGEST_PILOTS_S", 0.05)
    air = emulate("pluto-2x2", {"sounding": "uplink", "users.0.predictor": "hold"})
    sender = air.open(BASE)
    with open_agent(air.config, 0, RadioAccess(True, air.ports)) as agent:

        def error_share(slot, tunings):
            sender.send(pilot_frame(air.config, slot))
            report = agent.respond(Samples(0, slot, np.zeros((1, 0), complex), None, tunings))
            return report.error_variance / report.channel_power

        assert [error_share(slot, 1) for slot in range(22)][-1] < 0.1
        assert error_share(22, 2) > 0.9
        agent.set_pilots(Pilots(on=True))
        assert air.radios[1].is_sending()
        time.sleep(0.06)
        agent.idle()
        assert not air.radios[1].is_sending()


def test_a_missing_library_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "iio", None)
    with pytest.raises(
        mimoloop.ConfigError, match=r"checkout, run: sudo apt install libiio0 && pip install '\.\[pluto\]'"
    ):
        mimoloop.run(mimoloop.load_config("pluto-2x2"), emulate=True)
    assert {finding.verdict for finding in examine(None, False, False) if finding.subject == "libiio"} == {
        "note"
    }
    monkeypatch.delitem(sys.modules, "SoapySDR", raising=False)
    monkeypatch.setattr(libraries, "_SYSTEM_FOLDERS", [])
    with pytest.raises(SettingError, match="sudo apt install python3-soapysdr"):
        libraries.load_soapy()


def test_a_simulation_imports_no_radio_library():
    code = """
import sys, mimoloop
mimoloop.run(mimoloop.load_config("waveform-2x2", {"slots": 3, "warmup_slots": 0}))
print({"iio", "adi", "ad9361", "SoapySDR"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-W", "ignore", "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radio.base_station.uri": ""}, "must name one radio"),
        ({"radio.base_station.uri": "ip:"}, "must name one radio"),
        ({"radio.base_station.uri": "usb:"}, "must name one radio"),
        ({"radio.base_station": {"driver": "soapy", "uri": "serial=1"}}, "needs a driver key"),
        ({"radio.base_station": {"driver": "soapy", "uri": "driver=uhd,addr0=a,addr1=b"}}, "joins two units"),
        ({"radio.base_station": {"driver": "pluto"}}, "uri: is missing"),
        ({"radio.ues.0.uri": "ip:192.168.2.1"}, "two radios have one address"),
        ({"radio.ues.0.clock_source": "external"}, "only for driver: soapy"),
        ({"users.0.count": 3}, "lists 2, but there are 3 users"),
        ({"antennas": 4}, "at most 2, and separate units are no array"),
        ({"sounding": "uplink"}, r"that of the base station \(pluto\) does not; set radio.mode: repeat"),
        (
            {"radio.mode": "repeat", "feedback_delay": "auto"},
            "auto measures a loop of radios with radio.mode",
        ),
        ({"radio.mode": "repeat", "radio.emulator_speed": 0.1}, "works only with radio.mode: stream"),
        ({"radio.faults": [{"at": 2, "kind": "timeout"}]}, "there is no UE 2"),
    ],
)
def test_a_radio_block_that_cannot_work_is_refused(keys, message):
    with pytest.raises(mimoloop.ConfigError, match=message):
        mimoloop.load_config("pluto-2x2", keys)
