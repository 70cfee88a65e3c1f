import h5py
import numpy as np
import pytest

import mimoloop
from airlink.arrays import complex_normal
from mimoloop.jobs.sweeps.task import run_id
from mimoloop.running.wiring.replay import build_replay, replay_warnings
from tests.scenarios import paper_channel, rates, simulate, stored_records

SHORT = {"warmup_slots": 300, "slots": 300}


@pytest.fixture
def trace(rng, tmp_path):
    samples = 1e-5 * paper_channel(rng, "packed", 30, 20, 1200, subbands=2)[0]
    np.save(tmp_path / "h.npy", samples)
    return samples


def config_with(folder, channel, count=1, **keys):
    user = {
        "count": count,
        "predictor": "hold",
        "channel": {"model": "trace", "path": folder / "h.npy", **channel},
    }
    return mimoloop.load_config({"antennas": 4, "users": [user], **SHORT, **keys})


def unit_power(samples):
    return samples / np.sqrt(np.mean(abs(samples) ** 2))


def test_a_run_sees_the_recorded_channel_at_unit_power_and_drops_go_on_from_each_other(trace, tmp_path):
    config = config_with(tmp_path, {"axes": ["time", "tone", "tx"]}, subbands=2, drops=2)
    mimoloop.run(config, out=tmp_path / "run")
    powers = stored_records(tmp_path / "run")["channel_power"][:, 0]
    np.testing.assert_allclose(powers, np.mean(abs(unit_power(trace)) ** 2, axis=(1, 2)))


def test_users_of_one_trace_take_its_receivers_and_then_other_starts(trace, tmp_path):
    config = config_with(tmp_path, {}, count=4)
    for user, (receiver, start) in enumerate([(0, 0), (1, 0), (0, 600), (1, 600)]):
        expected = unit_power(trace[:, receiver])[start : start + 5]
        np.testing.assert_allclose(build_replay(config, user, 0).generate(5)[:, 0], expected)


def test_a_trace_that_would_run_out_is_refused_unless_it_may_loop(trace, tmp_path):
    with pytest.raises(mimoloop.ConfigError, match=r"1,200 snapshots, but UE 0 needs 600 .* at_end: loop"):
        mimoloop.run(config_with(tmp_path, {"start": 601}), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    config = config_with(tmp_path, {"start": 1198, "at_end": "loop"})
    assert "The trace h.npy ran out" in mimoloop.run(config).warnings[0]
    np.testing.assert_allclose(
        build_replay(config, 0, 0).generate(4)[:, 0], unit_power(trace[:, 0])[[-2, -1, 0, 1]]
    )


@pytest.mark.parametrize(
    ("channel", "keys", "message"),
    [
        ({"path": "absent.npy"}, {}, "users.0.channel.path: .*absent.npy does not exist"),
        ({}, {"antennas": 8}, "4 transmit antennas, too few"),
        ({"receiver": 2}, {}, "has 2 receivers"),
        ({"axes": "time,tx"}, {}, "h.npy: axes: time,tx does not fit"),
    ],
)
def test_a_trace_that_does_not_fit_is_named(channel, keys, message, trace, tmp_path):
    with pytest.raises(mimoloop.ConfigError, match=message):
        mimoloop.run(config_with(tmp_path, channel, **keys))


def test_the_path_starts_at_the_config_file_and_flaws_become_warnings(trace, rng, tmp_path):
    flawed = trace[:1, 0] * np.exp(2j * np.pi * rng.random((1200, 1)))
    flawed[7] = np.nan
    np.savez(tmp_path / "flawed.npz", h=flawed, fs=1000)
    (tmp_path / "configs").mkdir()
    (tmp_path / "configs/c.yaml").write_text(
        "antennas: 4\nusers: [{channel: {model: trace, path: ../flawed.npz}}]"
    )
    warnings = mimoloop.run(mimoloop.load_config(tmp_path / "configs/c.yaml", SHORT)).warnings
    for warning, words in zip(warnings, ["not phase-coherent", "lacks 4 values", "at 1000 Hz"], strict=False):
        assert words in warning
    assert len(warnings) >= 3


def test_a_trace_that_cannot_tell_is_not_called_incoherent(rng, tmp_path):
    np.save(tmp_path / "h.npy", complex_normal(rng, 1200, 4))
    warnings = replay_warnings(config_with(tmp_path, {"axes": "time,tx"}))
    assert "may or may not be phase-coherent" in warnings[0]


def test_a_sweep_notices_that_a_trace_has_changed(trace, tmp_path):
    before = run_id(config_with(tmp_path, {}))
    np.save(tmp_path / "h.npy", trace[:1100])
    assert run_id(config_with(tmp_path, {})) != before


def test_recorded_estimates_score_as_in_the_run_and_replay_it(tmp_path):
    users = [{"channel": {"model": "sinusoids", "speed_kmh": speed}, "predictor": "rls"} for speed in (5, 75)]
    keys = {"drops": 2, "pilot_snr_db": 50, **SHORT}
    recorded = simulate(users, tmp_path / "run", record={"estimates": True}, **keys)
    assert rates(recorded).tolist() == rates(simulate(users, **keys)).tolist()

    with pytest.raises(mimoloop.ConfigError, match=r"ue0 .*ue1 .*--variable"):
        mimoloop.predict(tmp_path / "run")
    validation = mimoloop.predict(tmp_path / "run", variable="1", predictors="rls", horizons=[1])
    assert (validation.coherent, validation.bursts, validation.rate_hz) == (True, 2, pytest.approx(750))
    assert validation.results[0].nmse_db == pytest.approx(recorded.users[1].nmse_db, abs=0.2)

    channel = {"model": "trace", "path": tmp_path / "run"}
    simulate([{"count": 2, "channel": channel, "predictor": "rls"}], tmp_path / "again", **keys)
    first, again = (stored_records(tmp_path / name)["channel_power"] for name in ("run", "again"))
    np.testing.assert_allclose(again, first / first.mean(axis=0), rtol=0.05)
    with pytest.raises(mimoloop.ConfigError, match=r"record\.estimates=true"):
        mimoloop.predict(tmp_path / "again")


def test_both_transports_record_the_same_estimates_with_nan_for_lost_pilots(tmp_path):
    stored = []
    for transport in ("in-process", "zeromq"):
        users = [{"predictor": "hold", "pilot_loss": 0.1}]
        simulate(users, tmp_path / transport, transport=transport, record={"estimates": True}, **SHORT)
        with h5py.File(tmp_path / transport / "estimates.h5") as file:
            stored.append(file["ue0"][:])
    np.testing.assert_array_equal(*stored)
    assert np.isnan(stored[0]).mean() == pytest.approx(0.1, abs=0.04)


def test_a_data_set_of_windows_is_replayed_with_a_warning(rng, tmp_path):
    np.save(tmp_path / "h.npy", paper_channel(rng, "packed", 5, 30, 400)[0].reshape(20, 20, 4))
    channel = {"model": "trace", "path": tmp_path / "h.npy", "axes": "window,time,tx"}
    config = mimoloop.load_config(
        {"antennas": 4, "users": [{"channel": channel}], "warmup_slots": 0, "slots": 99}
    )
    assert any("independent windows" in warning for warning in replay_warnings(config))
