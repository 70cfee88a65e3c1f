import json

import numpy as np
import pytest
import sigmf

import mimoloop
from airlink.air import Transmission
from airlink.arrays import from_db
from airlink.modem.receiver import Receiver
from controller.zero_forcing import plan_zero_forcing
from mimoloop.running.transport import in_process_link
from mimoloop.running.wiring.waveform import build_medium, build_waveform_air
from mimoloop.running.wiring.world import build_air
from tests.scenarios import rates, run_preset, simulate, stored_records

SHORT = {"warmup_slots": 150, "slots": 150}
STATIC = {"model": "sinusoids", "speed_kmh": 0}


@pytest.fixture(scope="module")
def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("waveform")
    users = []
    for user in range(2):
        (folder / f"{user}.bin").write_bytes(np.random.default_rng(user).bytes(200_000 + user))
        users.append(
            {
                "file": folder / f"{user}.bin",
                "channel": mimoloop.load_config("waveform-2x2").users[0].channel.as_data(),
            }
        )
    keys = {
        "users": users,
        "warmup_slots": 300,
        "slots": 700,
        "record": {"iq_slots": 3, "estimates": True},
        "impairments.drop_share": 0.01,
    }
    return folder, run_preset("waveform-2x2", keys, folder / "run")


def test_the_two_by_two_preset_nulls_holds_its_error_target_and_delivers_files(trial):
    folder, summary = trial
    for user in summary.users:
        assert user.null_depth_db >= 18
        assert user.bler == pytest.approx(0.1, abs=0.03)
        assert (user.file_intact, user.predictable_share > 0.9, 0 < user.frame_loss < 0.03) == (
            True,
            True,
            True,
        )
        assert (folder / f"run/received/ue{user.id}/{user.id}.bin").read_bytes() == (
            folder / f"{user.id}.bin"
        ).read_bytes()


def test_the_folder_holds_the_modems_figures_and_valid_sigmf(trial):
    folder, summary = trial
    config, records = mimoloop.load_config(folder / "run/config.yaml"), stored_records(folder / "run")
    assert summary.goodput_mbps == pytest.approx(records["bits"][300:].sum() / (700 * 1.5e-3) / 1e6)
    assert summary.sum_rate == pytest.approx(records["bits"][300:].sum() / 700 / config.frame.data_uses)
    assert mimoloop.Summary.from_json((folder / "run/summary.json").read_text()).users[0].file_intact is True
    assert "Equalised symbols" in (folder / "run/report.html").read_text()
    for name, channels in (("base-station", 2), ("ue1", 1)):
        recording = sigmf.fromfile(folder / f"run/iq/{name}.sigmf-meta")
        recording.validate()
        assert (recording.num_channels, recording.get_global_field("core:sample_rate")) == (channels, 1.92e6)
    heard = Receiver(config.frame, 2.4e9 / 15e3).push(recording.read_samples().astype(complex))
    assert [reception.header.number for reception in heard] == [300, 301, 302]
    assert mimoloop.predict(folder / "run", variable="ue0", predictors="hold", horizons=[1]).tones == 8


def held(config, transmit, slots=60):
    """Sends what `transmit` plans from the true channel, with no scheduler."""
    medium, link = build_medium(config, 0), in_process_link(config)
    air, exchanges = build_waveform_air(config, 0, medium), []
    sent = Transmission.silence(config.subbands, len(config.each_user), config.antennas)
    for _ in range(slots):
        reports = link.exchange(air.carry(sent))
        air.take_reports(reports)
        exchanges.append(air.exchanges.popleft())
        sent = transmit(medium.truth()[0])
    return medium.truth()[0], sent, reports, exchanges[10:]


@pytest.mark.parametrize("subcarriers", [128, 256])
def test_snr_means_what_it_does_at_channel_level(subcarriers):
    keys = {"antennas": 2, "snr_db": 22, "users": [{"channel": STATIC, "gain_db": -6, "predictor": "hold"}]}
    config = mimoloop.load_config(keys | {"air": "waveform", "waveform": {"subcarriers": subcarriers}})

    def beamform(channels):
        beams, powers, planned = plan_zero_forcing(channels, np.ones(1), from_db(22), False)
        return Transmission(beams, powers, np.zeros((1, 1), bool), planned)

    channels, sent, reports, exchanges = held(config, beamform, 200)
    reference = build_air(mimoloop.load_config(keys), 0)
    reference.carry(sent)
    np.testing.assert_allclose(channels, reference.truth.channels)
    errors = [np.abs(one.receipts[0].symbols - one.sent[0].symbols) ** 2 for one in exchanges]
    snr_db = 10 * np.log10(2 ** reference.truth.mutual_information.item() - 1)
    assert -10 * np.log10(np.mean(errors)) == pytest.approx(snr_db, abs=0.3)
    assert reports[0].noise_variance == pytest.approx(1, rel=0.06)
    assert reports[0].channel_power == pytest.approx(np.mean(np.abs(channels) ** 2), rel=0.03)


def test_the_null_depth_that_a_ue_measures_is_the_true_one(rng):
    config = mimoloop.load_config("waveform-2x2", {"users.0.channel": STATIC, "impairments.drop_share": 0})
    error = 0.1 * rng.normal(size=(8, 2, 2))

    def beamform(channels):
        beams = plan_zero_forcing(channels + error, np.ones(2), 1e12, True)[0]
        return Transmission(beams, np.full((8, 2), from_db(25) / 2), np.zeros((8, 2), bool), np.ones((8, 2)))

    channels, sent, _, exchanges = held(config, beamform)
    received = np.sum(np.abs(channels.conj() @ sent.beams.swapaxes(1, 2)) ** 2, axis=0)
    for user in range(2):
        signal, leak = np.sum(
            [(one.receipts[user].signal, one.receipts[user].leak) for one in exchanges], axis=0
        )
        assert 10 * np.log10(
            signal / leak * received[user, 1 - user] / received[user, user]
        ) == pytest.approx(0, abs=0.7)


def test_an_oscillator_that_ruins_the_phase_leaves_a_user_predictable(tmp_path):
    users = [{"channel": {"model": "sinusoids", "speed_kmh": 5}, "predictor": "rls"}]
    keys = {
        "air": "waveform",
        "waveform": {"subcarriers": 128},
        "subbands": 4,
        "warmup_slots": 400,
        "slots": 200,
    }
    impairments = {"frequency_ppm": 40, "linewidth_hz": 30}
    summary = simulate(users, tmp_path, impairments=impairments, record={"estimates": True}, **keys)
    naive = mimoloop.predict(tmp_path, axes="time,tone,tx", predictors="rls", horizons=[1])
    (user,) = summary.users
    assert (naive.coherent, naive.results[0].nmse_db > -8) == (False, True)
    assert (user.predictable_share, user.nmse_db < -22) == (1, True)
    assert user.reported_nmse_db == pytest.approx(user.nmse_db, abs=2.5)


@pytest.mark.parametrize("air", ["channel", "waveform"])
def test_uplink_sounding_works_with_calibration_and_fails_without(air):
    keys = SHORT | {"calibration_slots": 50, "users.0.predictor": "hold", "scheduler.policy": "mismatched"}
    keys |= {"air": "channel", "impairments": "none"} if air == "channel" else {}
    downlink, calibrated, uncalibrated = (
        run_preset("waveform-2x2", keys | more)
        for more in ({}, {"sounding": "uplink"}, {"sounding": "uplink", "calibration_slots": 0})
    )
    assert calibrated.sum_rate > 0.9 * downlink.sum_rate
    assert uncalibrated.sum_rate < 0.6 * downlink.sum_rate
    assert (
        max(user.nmse_db for user in calibrated.users)
        < -18
        < -10
        < min(user.nmse_db for user in uncalibrated.users)
    )


def test_both_transports_give_the_same_numbers_with_uplink_pilots_and_a_delay():
    keys = {
        "warmup_slots": 10,
        "slots": 60,
        "sounding": "uplink",
        "calibration_slots": 20,
        "feedback_delay": 3,
    }
    first, second = (
        run_preset("waveform-2x2", keys | {"transport": way}) for way in ("in-process", "zeromq")
    )
    assert rates(first).tolist() == rates(second).tolist()
    assert first.min_rate > 1


@pytest.mark.parametrize(("policy", "gap_db"), [("two-class", 0), ("expected-rate", 3)])
def test_the_scheduler_counts_the_rate_loss_of_the_four_antenna_code(policy, gap_db, tmp_path):
    users = [{"channel": "rayleigh", "predictor": "hold"}]
    keys = {"scheduler": {"policy": policy, "rates": "outage"}, **SHORT}
    simulate(users, tmp_path / "real", air="waveform", waveform={"subcarriers": 128}, **keys)
    simulate(
        users,
        tmp_path / "ideal",
        snr_db=20 + 10 * np.log10(4 / 3) - gap_db,
        **keys | {"scheduler": {"rates": "outage"}},
    )
    real, ideal = (stored_records(tmp_path / name) for name in ("real", "ideal"))
    coded = real["space_time"][150:] == 1
    assert coded.mean() > 0.1
    assert real["codeword_rate"][150:][coded].mean() == pytest.approx(
        0.75 * ideal["codeword_rate"][150:].mean(), rel=0.03
    )


def test_a_user_out_of_reach_costs_the_other_nothing_and_its_file_is_missed(tmp_path):
    (tmp_path / "letter.txt").write_text("hello")
    users = [{"channel": STATIC}, {"gain_db": -60, "file": tmp_path / "letter.txt"}]
    summary = run_preset("waveform-2x2", {"users": users, **SHORT}, tmp_path / "run")
    assert (summary.users[0].activity, summary.users[1].frame_loss, summary.users[1].file_intact) == (
        1,
        1,
        False,
    )
    assert "UE 1 got only 0% of letter.txt. Raise slots." in summary.warnings
    assert json.loads(summary.to_json())["users"][1]["bler"] is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"subbands": 5}, "subbands: must divide the 96 tones evenly; use one of: 1, 2, 3, 4, 6, 8, 12"),
        ({"antennas": 9}, "antennas: a frame has pilots for at most 8"),
        ({"users": 60}, "symbols_per_slot: leaves no room for data"),
        ({"symbols_per_slot": 5}, "leaves no room for data"),
        ({"users": 9, "sounding": "uplink"}, "at most 8"),
        ({"users.0.predictor": "perfect"}, "users.0.predictor: works only with air: channel"),
        ({"air": "channel"}, "impairments: works only with air: waveform"),
        ({"waveform.subcarriers": 512}, "waveform.subcarriers: .*128"),
        ({"impairments": "pluto"}, "did you mean 'pluto-like'"),
        ({"users.0.file": "absent.bin"}, "absent.bin does not exist"),
    ],
)
def test_what_a_frame_cannot_do_is_refused(keys, message):
    with pytest.raises(mimoloop.ConfigError, match=message):
        mimoloop.load_config("waveform-2x2", keys)


@pytest.mark.slow
def test_the_four_by_eight_preset_keeps_most_of_the_channel_levels_rate_and_its_gain_over_mismatched():
    ours, mismatched, channel_level = (
        run_preset("waveform-4x8", {"warmup_slots": 250, "slots": 250} | keys)
        for keys in ({}, {"scheduler.policy": "mismatched"}, {"air": "channel"})
    )
    assert ours.sum_rate >= 0.7 * channel_level.sum_rate
    assert (ours.sum_rate > 1.3 * mismatched.sum_rate, ours.sum_log_rate > mismatched.sum_log_rate + 2) == (
        True,
        True,
    )
