"""The standard's channel and subbands in the closed loop."""

import numpy as np
import pytest

from tests.scenarios import SharedAlone, rates, rayleigh_users, simulate, stored_records


def scm_users(count, predictor, **channel):
    return [{"count": count, "channel": {"model": "scm", **channel}, "predictor": predictor}]


def test_subbands_are_predicted_and_scheduled_apart_with_one_queue_a_user(tmp_path):
    summary = simulate(scm_users(6, "rls"), tmp_path, subbands=4, slots=500)
    records = stored_records(tmp_path)
    assert (records["power"].shape, records["queue"].shape) == ((1500, 4, 6), (1500, 6))
    active = records["power"][1000:] > 0
    assert (active[:, 0] != active[:, 3]).any(axis=1).mean() > 0.5
    np.testing.assert_allclose(records["power"][1000:].sum(axis=2), 100)
    assert rates(summary) == pytest.approx(records["delivered"][1000:].mean(axis=(0, 1)))
    assert all(user.nmse_db < -15 for user in summary.users)


def test_the_bandwidth_sets_how_alike_the_subbands_are(tmp_path):
    simulate(scm_users(3, "perfect"), tmp_path, subbands=2, bandwidth_hz=1, slots=50, warmup_slots=0)
    delivered = stored_records(tmp_path)["delivered"]
    np.testing.assert_allclose(delivered[:, 0], delivered[:, 1], atol=1e-3)


def test_independent_subbands_keep_the_rate_per_channel_use():
    users = [rayleigh_users(2, "blind"), rayleigh_users(6, "perfect")]
    assert simulate(users, subbands=5).sum_rate == pytest.approx(simulate(users).sum_rate, rel=0.02)


def test_a_wider_array_separates_users_on_one_bearing():
    users = scm_users(4, "perfect", scenario="suburban-macro", bearing_deg=0)
    narrow, wide = (simulate(users, cell={"spacing_wavelengths": d}, slots=500).sum_rate for d in (0.5, 10))
    assert wide > 1.3 * narrow


@pytest.mark.filterwarnings("error::mimoloop.RunWarning")
def test_users_dropped_in_a_cell_settle_in_every_drop(tmp_path):
    simulate(scm_users(4, "blind", speed_kmh=120), tmp_path, cell={"path_loss": True}, drops=4)
    records = stored_records(tmp_path)
    gains_db = 10 * np.log10(records["channel_power"].reshape(4, -1, 4).mean(axis=1))
    assert np.ptp(gains_db) > 25
    # Proportional fairness gives users that take turns equal time, however unequal they are.
    shares = (records["power"] > 0).reshape(4, -1, 4)[:, 1000:].mean(axis=1)
    np.testing.assert_allclose(shares, 0.25, atol=0.02)


def test_drifting_doppler_shifts_hurt_block_esprit():
    fixed, drifting = (
        simulate(
            [{"channel": {"model": "sinusoids", "scatterer_distance_m": distance}, "predictor": "esprit"}]
        )
        .users[0]
        .nmse_db
        for distance in (None, 600)
    )
    assert drifting > fixed + 6


@pytest.mark.slow
@pytest.mark.parametrize(("drift", "least_gain"), [(False, 0.35), (True, 0.175)])
def test_angles_and_delays_raise_the_sum_rate_of_a_wideband_array(drift, least_gain):
    keys = {"antennas": 16, "subbands": 8, "bandwidth_hz": 5e6, "snr_db": 10, "feedback_delay": 4}
    users = {"count": 8, "channel": {"model": "scm", "speed_kmh": 60, "drift": drift}}
    scheduler = {"policy": "expected-rate", "rates": "outage"}
    ours, shared = (
        simulate([users | {"predictor": predictor}], scheduler=scheduler, **keys)
        for predictor in ("auto", SharedAlone)
    )
    assert ours.sum_rate > (1 + least_gain) * shared.sum_rate
    assert max(abs(user.reported_nmse_db - user.nmse_db) for user in ours.users) < 1.5
