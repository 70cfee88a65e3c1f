"""A base station of two units that share 10 MHz and PPS, or fail to."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mimoloop
from airlink.arrays import complex_normal
from airlink.radio.interface import SettingError
from mimoloop.jobs.lab.alignment import check_alignment, find_arrival, probing_sequences
from tests.mimoloop.lab.conftest import REPEAT
from tests.mimoloop.lab.test_drivers import BASE

ARRAY = "usrp-2xb210-4x4"
X310S = [{"driver": "soapy", "uri": f"driver=uhd,type=x300,addr=127.0.0.{host}"} for host in (1, 2)]
# Two users are enough to show a null, in half the time.
TWO_USERS = {
    "users.0.count": 2,
    "radio.ues": [{"driver": "soapy", "uri": f"driver=uhd,serial={ue}", "tx_gain_db": 50} for ue in (2, 3)],
}
SHORT = TWO_USERS | {"scheduler": {"policy": "mismatched"}, "compare": [], "warmup_slots": 450, "slots": 200}
slow = pytest.mark.slow


def emulated(keys):
    return mimoloop.run(mimoloop.load_config(ARRAY, keys), emulate=True, records=True)


@settings(max_examples=15)
@given(st.floats(0, 4000), st.floats(-0.05, 0.05))
def test_an_arrival_is_found_beside_another_unit_and_under_the_noise(delay, frequency):
    own, other = probing_sequences(2, 0.75)
    delayed = np.fft.ifft(np.fft.fft(own) * np.exp(-2j * np.pi * np.fft.fftfreq(len(own)) * delay))
    rest = np.tile(other, 8) + complex_normal(np.random.default_rng(1), 8 * len(own))
    samples = np.tile(delayed, 8) * np.exp(2j * np.pi * frequency * np.arange(len(rest))) + rest
    arrival = find_arrival(samples, own, 0.06)
    assert (arrival.delay - delay + 2048) % 4096 == pytest.approx(2048, abs=0.15)
    assert arrival.frequency == pytest.approx(frequency, abs=4e-6)
    assert find_arrival(rest, own, 0.06) is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"radio.base_station.1.uri": "driver=uhd,serial=YOURS0"}, "is that of another unit"),
        ({"radio.base_station.1": {"driver": "pluto", "uri": "ip:127.0.0.1"}}, "only units of the driver"),
        ({"antennas": 3}, "3 cannot be shared evenly by the base station's 2 units"),
        ({"radio.base_station": []}, "radio.base_station"),
        ({"radio.base_station.1.colour": "red"}, r"radio\.base_station\W+1\W+colour"),
        ({"radio.faults": [{"at": BASE, "unit": 2, "kind": "slip"}]}, "the base station has no unit 2"),
    ],
)
def test_units_that_cannot_form_an_array_are_refused(keys, message):
    with pytest.raises(mimoloop.ConfigError, match=message):
        mimoloop.load_config(ARRAY, keys)


def test_units_take_their_references_from_outside_and_are_stored_as_a_list(tmp_path):
    config = mimoloop.load_config(ARRAY, {"radio.base_station": X310S})
    assert {(unit.clock_source, unit.time_source) for unit in config.radio.devices(BASE)} == {
        ("external",) * 2
    }
    (tmp_path / "lab.yaml").write_text(config.to_yaml())
    assert mimoloop.load_config(tmp_path / "lab.yaml").radio == config.radio


@slow
@pytest.mark.parametrize(
    ("kind", "unit", "message"),
    [
        ("reference-loss", 1, "unit 1: .*lock"),
        ("pps-loss", 1, "unit 1 does not see the PPS"),
        ("pps-loss", 0, "unit 0 does not see the PPS"),
    ],
)
def test_a_unit_without_its_cable_is_named_before_anything_is_sent(kind, unit, message, emulate):
    air = emulate(ARRAY, {"radio.faults": [{"at": BASE, "unit": unit, "kind": kind, "after": 0}]})
    with pytest.raises(SettingError, match=message):
        air.open(BASE)
    assert not any(radio.radiated for radio in air.radios)


@slow
@pytest.mark.parametrize(
    ("keys", "verdict", "words"),
    [
        ({}, "ok", "from unit 0"),
        ({"radio.base_station": [unit | {"tx_gain_db": 0} for unit in X310S]}, "ok", "from unit 0"),
        ({"radio.base_station.1.clock_source": "internal"}, "fail", "do not share one 10 MHz"),
        ({"radio.base_station.1.time_source": "internal"}, "fail", "do not share one PPS edge"),
        (
            {"radio.faults": [{"at": BASE, "unit": 1, "kind": "slip", "after": 1}]},
            "fail",
            "do not share one PPS edge",
        ),
    ],
    ids=["b210s", "x310s", "no-reference", "no-pps", "slipped"],
)
def test_the_alignment_is_proved_over_the_air(keys, verdict, words, emulate):
    air = emulate(ARRAY, TWO_USERS | keys)
    (finding,) = check_alignment(air.config, air.open(BASE), [air.open(0), air.open(1)])
    assert (finding.verdict, words in finding.detail) == (verdict, True), finding


@slow
@pytest.mark.usefixtures("radio_libraries")
class TestTrials:
    def test_the_preset_beamforms_to_four_users_who_walk(self):
        summary = emulated({"warmup_slots": 500, "slots": 300}).summary
        assert min(user.null_depth_db for user in summary.users) >= 15
        assert summary.streams_per_subband > 3
        assert min(score.gain_db for score in summary.comparison if score.predictor == "auto") > 4
        assert (summary.missed_share, summary.warnings[1:]) == (0, [])

    @pytest.mark.parametrize(
        "keys",
        [{"radio.base_station": X310S}, {"sounding": "uplink"}],
        ids=["x310s", "uplink"],
    )
    def test_other_units_and_uplink_pilots_do_the_same(self, keys):
        summary = emulated(SHORT | keys).summary
        assert (summary.null_depth_db >= 15, summary.streams_per_subband > 1.5) == (True, True)
        assert any("calibrated once" in warning for warning in summary.warnings) == ("sounding" in keys)

    def test_without_a_shared_reference_the_nulls_fail_and_the_run_says_why(self):
        summary = emulated(SHORT | {"radio.base_station.1.clock_source": "internal"}).summary
        # With the reference, these two users get about 13 bit per channel use.
        assert summary.sum_rate < 1
        # So few frames get through that one user's depth, if it has any, is chance.
        assert not all(user.null_depth_db >= 15 for user in summary.users)
        assert any("share no 10 MHz reference" in warning for warning in summary.warnings)

    @pytest.mark.parametrize(
        ("kind", "event", "words"),
        [("reference-loss", "lock_losses", "lost its lock"), ("slip", "slips", "slipped in time")],
    )
    def test_a_unit_that_goes_its_own_way_is_named(self, kind, event, words):
        fault = {"at": BASE, "unit": 1, "kind": kind, "after": 200}
        keys = {"radio.faults": [fault], "users.0.predictor": "hold", "warmup_slots": 0, "slots": 1500}
        summary = emulated(SHORT | keys).summary
        assert summary.mishaps[BASE][event] == 1
        (warning,) = (warning for warning in summary.warnings if warning.startswith("Unit"))
        assert warning.startswith(f"Unit 1 of the emulated radio of the base station {words}")

    def test_units_that_repeat_form_an_array_too(self):
        summary = emulated(SHORT | REPEAT | {"warmup_slots": 40, "slots": 30}).summary
        assert summary.null_depth_db > 6
