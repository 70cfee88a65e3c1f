"""Whole runs with pilots in every n-th slot. `python -m benchmarks pilot-period` has more cases."""

import h5py
import numpy as np
import pytest

import mimoloop
from mimoloop.config.identity import identifying_settings
from tests.scenarios import rayleigh_users, run_preset, simulate, stored_records

# 0.32 cycles a pilot with a period of 4.
MOVING = {"model": "sinusoids", "speed_kmh": 25}
PATTERN = {"pilot_period": 4, "feedback_delay": 2}


def moving(predictor, **keys):
    return [{"count": 2, "channel": MOVING, "predictor": predictor, **keys}]


def estimates_in(folder):
    with h5py.File(folder / "estimates.h5") as file:
        return file["ue0"][:], dict(file.attrs)


@pytest.mark.parametrize(
    ("keys", "user"), [({}, {}), ({"sounding": "uplink", "feedback_bits": 12}, {"pilot_loss": 0.05})], ids=str
)
def test_moving_users_keep_their_beams_and_know_their_error(keys, user):
    keys = PATTERN | keys | {"warmup_slots": 1700, "slots": 600, "antennas": 2}
    auto, hold = (simulate(moving(name, **user), compare=["rls"], **keys) for name in ("auto", "hold"))
    assert auto.sum_rate > 1.25 * hold.sum_rate
    assert max(user.nmse_db for user in auto.users) < -17
    for one in hold.users:
        assert one.reported_nmse_db == pytest.approx(one.nmse_db, abs=1.5)
    assert min(score.gain_db for score in auto.comparison if score.predictor == "auto") > 12


def test_a_plug_in_is_built_for_whole_horizons_and_sees_only_the_pilots(tmp_path):
    (plugin := tmp_path / "counting.py").write_text(
        "import numpy as np\n"
        "class Counting:\n"
        "    def __init__(self, delay, log):\n"
        "        self.line, self.log = f'{delay!r}\\n', log\n"
        "    def step(self, estimate):\n"
        "        assert np.isfinite(estimate).all()\n"
        "        with open(self.log, 'a') as file:\n"
        "            file.write(self.line)\n"
        "        return estimate\n"
    )
    predictor = {"name": f"{plugin}:Counting", "options": {"log": str(log := tmp_path / "log")}}
    simulate([{"predictor": predictor}], pilot_period=4, feedback_delay=6, warmup_slots=0, slots=200)
    assert log.read_text().split()[-150:] == ["1", "2", "3"] * 50
    assert len(log.read_text().split()) < 2 * 150


@pytest.mark.parametrize("genie", ["perfect", "blind"])
def test_a_genie_needs_no_pilots(genie):
    keys = {"scheduler": {"policy": "mismatched"}, "warmup_slots": 0, "slots": 100}
    every, seldom = (simulate([rayleigh_users(2, genie)], pilot_period=period, **keys) for period in (1, 5))
    assert [user.nmse_db for user in seldom.users] == [user.nmse_db for user in every.users]


def test_a_recording_holds_the_pilots_alone_at_their_rate(tmp_path):
    keys = {"record": {"estimates": True}, "warmup_slots": 0, "slots": 30, "drops": 2, "feedback_delay": 2}
    for period in (1, 4):
        simulate(moving("hold"), tmp_path / str(period), pilot_period=period, **keys)
    (every, _), (seldom, attributes) = estimates_in(tmp_path / "1"), estimates_in(tmp_path / "4")
    np.testing.assert_array_equal(seldom, np.concatenate([every[:30:4], every[30::4]]))
    assert (attributes["slots_per_drop"], attributes["rate_hz"]) == (8, pytest.approx(750 / 4))
    assert stored_records(tmp_path / "4")["csi_age"][2:11, 0].tolist() == [2, 3, 4, 5, 2, 3, 4, 5, 2]


def test_predict_replays_the_ue_between_the_recorded_pilots(tmp_path):
    keys = {"record": {"estimates": True}, "warmup_slots": 1500, "slots": 300, "pilot_period": 3}
    users = [{"channel": MOVING | {"speed_kmh": 10}, "predictor": "hold", "count": 2}]
    run = simulate(users, tmp_path, feedback_delay=2, **keys)
    verdict = mimoloop.predict(tmp_path, variable="ue0", predictors="hold", horizons=[1]).verdict
    assert (verdict.method, verdict.feedback_delay) == ("replay", 2)
    assert verdict.feedback_delay_s == pytest.approx(2 / 750)
    assert verdict.nmse_db == pytest.approx(run.users[0].reported_nmse_db, abs=0.3)


def test_the_warnings_count_pilots():
    fast = {"channel": MOVING | {"speed_kmh": 40}, "predictor": "auto"}
    users = [*moving("hold"), fast, fast | {"predictor": "perfect"}]
    keys = {"warmup_slots": 500, "slots": 20}
    warnings = " ".join(simulate(users, **keys, **PATTERN).warnings)
    assert "since it had only 125 pilots. Raise warmup_slots to 1602." in warnings
    assert "shifts of UE 2 alias: they reach 0.51 cycles a pilot" in warnings
    assert "Lower pilot_period to 3." in warnings
    assert "alias" not in " ".join(simulate(users, **keys, pilot_period=3).warnings)


@pytest.mark.parametrize(
    ("preset", "keys", "problem"),
    [
        ("paper-fig5", {"pilot_period": 0}, "pilot_period"),
        ("paper-fig5", {"pilot_period": 50, "warmup_slots": 0, "slots": 50}, "only one pilot"),
        ("paper-fig5", {"pilot_period": 100, "sounding": "uplink"}, "calibration_slots.*too short"),
        ("pluto-2x2", {"pilot_period": 2, "radio.mode": "repeat"}, "set radio.mode: stream"),
    ],
)
def test_a_period_that_cannot_work_is_refused(preset, keys, problem):
    with pytest.raises(mimoloop.ConfigError, match=problem):
        mimoloop.load_config(preset, keys)


def test_only_a_longer_period_sets_a_config_apart():
    settings = [identifying_settings(mimoloop.load_config("paper-fig5", {"pilot_period": n})) for n in (1, 2)]
    assert [one.get("pilot_period") for one in settings] == [None, "2"]


def through_the_modem(keys):
    common = {"scheduler.policy": "mismatched", "users.0.channel.speed_kmh": 10, "slots": 300}
    return run_preset("waveform-2x2", common | PATTERN | keys)


def test_frames_without_sounding_pilots_carry_beams():
    keys = {"users.0.channel.speed_kmh": 1, "warmup_slots": 100, "slots": 100, "impairments": "none"}
    summary = through_the_modem(keys | {"sounding": "uplink", "calibration_slots": 30})
    assert (summary.frame_loss, summary.streams_per_subband > 1.5, summary.null_depth_db > 17) == (
        0,
        True,
        True,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"sounding": "uplink", "impairments": "none"},
        {"waveform.beam_tracking": False, "feedback_bits": 10},
    ],
    ids=str,
)
def test_moving_users_get_nulls_through_the_modem(keys):
    auto = through_the_modem(keys | {"warmup_slots": 2000, "slots": 1200})
    hold = through_the_modem(keys | {"warmup_slots": 1000, "slots": 800, "users.0.predictor": "hold"})
    assert auto.null_depth_db > hold.null_depth_db + 6
    assert auto.sum_rate > 1.4 * hold.sum_rate
    for user in [*auto.users, *hold.users]:
        assert user.reported_nmse_db == pytest.approx(user.nmse_db, abs=1.5)
        # Clarke's model, which the clusters of one drop only resemble.
        assert user.doppler_spread_hz == pytest.approx(10 / 3.6 * 2.4e9 / 3e8 / np.sqrt(2), rel=0.3)


@pytest.mark.slow
def test_a_ue_that_sees_no_likeness_between_its_pilots_is_suspected_of_aliasing():
    summary = through_the_modem({"users.0.channel": "rayleigh", "warmup_slots": 0})
    assert any("UE 0, 1 changes almost completely" in warning for warning in summary.warnings)


@pytest.mark.slow
def test_both_transports_give_the_same_numbers():
    keys = PATTERN | {"warmup_slots": 0, "slots": 400}
    one, other = (simulate(moving("auto"), transport=name, **keys) for name in ("in-process", "zeromq"))
    assert [user.rate for user in one.users] == [user.rate for user in other.users]


@pytest.mark.slow
@pytest.mark.usefixtures("radio_libraries")
@pytest.mark.parametrize(("preset", "sounding"), [("pluto-2x2", "downlink"), ("usrp-b210-2x2", "uplink")])
def test_radios_that_stream_beamform_to_users_who_walk(preset, sounding, tmp_path):
    keys = {"pilot_period": 3, "sounding": sounding, "users.0.channel.speed_kmh": 5, "record.estimates": True}
    keys |= {"scheduler": {"policy": "mismatched"}, "warmup_slots": 900, "slots": 300}
    summary = mimoloop.run(mimoloop.load_config(preset, keys), out=tmp_path, emulate=True)
    assert (summary.null_depth_db > 17, summary.streams_per_subband > 1.5) == (True, True)
    assert min(score.gain_db for score in summary.comparison if score.predictor == "auto") > 6
    assert np.isfinite(estimates_in(tmp_path)[0]).mean() > 0.95
