"""Opening radios as they are on a first day: cold, busy, of another model, or without their software."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import mimoloop
from airlink.radio.interface import RadioError
from mimoloop.jobs.lab.pilots import pilot_frame
from tests.mimoloop.lab.test_drivers import BASE, eventually, numbers_heard

USRP = "usrp-b210-2x2"


@pytest.mark.parametrize("preset", ["pluto-2x2", USRP])
def test_an_opening_that_fails_is_tried_again(preset, emulate):
    air = emulate(preset, {"radio.faults": [{"at": BASE, "kind": "failed-open"}] * 2})
    assert air.open(BASE).capture(8).shape == (2, 8)


def test_the_radios_of_one_host_are_opened_one_at_a_time(emulate):
    air = emulate(
        USRP, {"radio.faults": [{"at": at, "kind": "slow-open", "lasts_s": 0.2} for at in (BASE, 0, 1)]}
    )
    with ThreadPoolExecutor(3) as threads:
        assert len(list(threads.map(air.open, air.config.radio.roles))) == 3
    assert air.bus.collisions == 0


def test_the_whole_of_uhds_message_is_shown(emulate, monkeypatch):
    monkeypatch.setattr("mimoloop.running.radio_access.OPENING_S", 0)
    air = emulate(USRP, {"radio.faults": [{"at": BASE, "kind": "failed-open"}] * 9, "network.timeout_s": 0.1})
    with pytest.raises(RadioError, match=r"No devices found for -----> Device Address: serial: emulated\)"):
        air.open(BASE)


@pytest.mark.parametrize("at", [BASE, 0])
def test_a_buffer_that_is_still_busy_is_waited_for(at, emulate):
    air = emulate("pluto-2x2", {"radio.faults": [{"at": at, "kind": "busy", "after": 0, "lasts_s": 0.3}]})
    radios = {role: air.open(role) for role in (BASE, 0)}
    radios[BASE].send(pilot_frame(air.config, 4))
    assert numbers_heard(air, radios[0]) == {4}
    assert +radios[at].events == {"busy_buffers": 1}


@pytest.mark.parametrize(
    ("uri", "model", "tx_gain_db"),
    [
        ("driver=uhd,type=x300,addr=127.0.0.1", "X310", 0),
        ("driver=uhd,type=n3xx,addr=127.0.0.1", "N310", 25),
        ("driver=uhd,serial=0", "B210", 50),
        ("driver=bladerf", "bladeRF", 26),
    ],
)
def test_each_model_is_tuned_right_by_a_plain_config(uri, model, tx_gain_db, emulate):
    air = emulate(USRP, {"radio.base_station": {"driver": "soapy", "uri": uri, "tx_gain_db": tx_gain_db}})
    sender, receiver = air.open(BASE), air.open(0)
    sender.send(pilot_frame(air.config, 9))
    eventually(lambda: numbers_heard(air, receiver) == {9})
    assert (air.radios[0].rate_hz, set(air.radios[0].carriers_hz.flat)) == (1.92e6, {2.44e9})
    assert model in sender.description


def test_an_x310_gets_the_master_clock_that_a_config_names(emulate):
    x310 = {"driver": "soapy", "uri": "driver=uhd,type=x300,addr=127.0.0.1", "master_clock_hz": 184.32e6}
    air = emulate(USRP, {"radio.base_station": x310})
    assert air.open(BASE).capture(8).shape == (2, 8)
    assert mimoloop.load_config(air.config).radio.base_station.master_clock_hz == 184.32e6
