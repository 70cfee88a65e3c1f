"""A driver is one module, such as this one, and one entry in the table. Its radios share a list in memory."""

import numpy as np
import pytest

import mimoloop
from airlink.arrays import complex_normal
from airlink.radio import DRIVERS
from airlink.radio.interface import Driver, Library
from mimoloop.jobs.lab.doctor import examine

ON_THE_CABLE = []


class CableRadio:
    description = "a cable"

    def __init__(self, tuning, events):
        self._rng = np.random.default_rng(list(tuning.uri.encode()))
        self._gains = 0.2 * complex_normal(self._rng, 1, 2)

    def tune(self):
        self.stop()

    def is_tuned(self):
        return True

    def send(self, samples):
        ON_THE_CABLE[:] = [samples]

    def stop(self):
        ON_THE_CABLE.clear()

    close = stop

    def capture(self, count):
        sent = sum(self._gains @ frame.take(range(count), axis=1, mode="wrap") for frame in ON_THE_CABLE)
        return sent + 1e-3 * complex_normal(self._rng, 1, count)


CABLE = Driver(
    open=CableRadio,
    most_channels=2,
    uri_problem=lambda uri: None if uri.startswith("cable:") else "must start with cable:",
    default_tx_gain_db=-7,
    libraries=(Library("libcable", lambda: "1.2"),),
)


@pytest.fixture
def config(monkeypatch):
    monkeypatch.setitem(DRIVERS, "cable", f"{__name__}:CABLE")
    station, *ues = ({"driver": "Cable", "uri": f"cable:{index}"} for index in range(3))
    keys = {"antennas": 2, "users": [{"count": 2, "predictor": "hold"}], "warmup_slots": 40, "slots": 20}
    return mimoloop.load_config(keys | {"radio": {"base_station": station, "ues": ues}})


def test_it_carries_a_run(config):
    summary = mimoloop.run(config, transmit=True)
    assert summary.frame_loss == 0
    assert summary.min_rate > 1
    assert config.radio.base_station.transmit_gain_db == -7


def test_doctor_checks_its_library_and_its_radios(config):
    findings = {finding.subject: finding for finding in examine(config, transmit=False, emulate=False)}
    assert findings["libcable"] == ("ok", "libcable", "1.2")
    assert findings["UE 1"].detail.startswith("a cable")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radio.ues.0.uri": "ip:127.0.0.1"}, "must start with cable:"),
        ({"radio.mode": "stream"}, "the driver cable cannot stream; use repeat"),
        ({"antennas": 3}, "the driver cable has at most 2"),
        ({"radio.ues.0.clock_source": "external"}, "is only for driver: soapy"),
        ({"radio.ues.0.driver": "cabel"}, "did you mean 'cable'"),
    ],
)
def test_a_config_is_checked_by_its_rules(keys, message, config):
    with pytest.raises(mimoloop.ConfigError, match=message):
        mimoloop.load_config(config, keys)


def test_it_cannot_be_emulated(config):
    with pytest.raises(mimoloop.ConfigError, match="cable has no emulator"):
        mimoloop.run(config, emulate=True)
