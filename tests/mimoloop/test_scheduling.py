"""The closed loop's behaviour, through the public API."""

import numpy as np
import pytest

import mimoloop
from airlink.arrays import from_db
from controller.space_time import space_time_rate
from tests.scenarios import rates, rayleigh_users, run_preset, simulate, stored_records

POLICIES = ["expected-rate", "two-class", "mismatched", "round-robin"]
MIXED = [rayleigh_users(2, "blind"), rayleigh_users(6, "perfect")]


@pytest.mark.filterwarnings("error::mimoloop.RunWarning")
@pytest.mark.parametrize("mode", ["optimistic", "outage"])
@pytest.mark.parametrize("snr_db", [-5, 10, 40])
@pytest.mark.parametrize("utility", ["proportional-fair", "max-min"])
def test_default_queues_settle_at_every_snr(utility, snr_db, mode):
    summary = simulate(MIXED, snr_db=snr_db, slots=6000, scheduler={"utility": utility, "rates": mode})
    if utility == "max-min":
        assert rates(summary).min() > 0.92 * rates(summary).max()
    else:
        # Proportional fairness gives a user that cannot share a slot at least one slot in eight.
        due = space_time_rate(from_db(snr_db), 4, mode == "outage").goodput / 8
        assert rates(summary)[:2].mean() == pytest.approx(1.05 * due, rel=0.12)


@pytest.mark.filterwarnings("error::mimoloop.RunWarning")
@pytest.mark.parametrize("mode", ["optimistic", "outage"])
@pytest.mark.parametrize("utility", ["proportional-fair", "max-min"])
def test_unequal_blind_users_share_time_as_the_utility_demands(utility, mode):
    gains_db = [10, 0, -10, -20]
    users = [rayleigh_users(1, "blind", gain_db=gain) for gain in gains_db]
    summary = simulate(users, slots=10_000, scheduler={"utility": utility, "rates": mode})
    alone = np.array([space_time_rate(from_db(20 + gain), 4, mode == "outage").goodput for gain in gains_db])
    expected = alone / 4 if utility == "proportional-fair" else 1 / np.sum(1 / alone)
    np.testing.assert_allclose(rates(summary), expected, rtol=0.06)


def test_a_large_v_is_warned_of_and_used_as_given():
    with pytest.warns(mimoloop.RunWarning, match=r"too short to settle.*lower scheduler\.v"):
        summary = simulate(MIXED, snr_db=0, scheduler={"v": 1000, "a_max": 3})
    assert (summary.v, summary.a_max) == (1000, [3] * 8)
    assert "too short to settle" in summary.warnings[0]


def test_a_warm_up_too_short_for_esprit_is_warned_of():
    assert (
        "Raise warmup_slots to 401"
        in simulate([{"predictor": "esprit"}], warmup_slots=0, slots=500).warnings[-1]
    )


def test_a_long_feedback_delay_costs_perfect_csi_almost_nothing():
    assert simulate(MIXED, feedback_delay=64).sum_rate > 0.97 * simulate(MIXED).sum_rate


@pytest.mark.slow
def test_the_class_follows_the_measured_error_and_not_the_speed():
    slow = {"model": "sinusoids", "speed_kmh": 5}
    summary = simulate([{"channel": slow, "predictor": name} for name in ("esprit", "rls", "hold")], drops=2)
    assert [round(user.predictable_share) for user in summary.users] == [0, 1, 1]


def test_a_pinned_class_decides_the_mode():
    pins = {
        "users.0.class": "predictable",
        "users.1.class": "non-predictable",
        "slots": 500,
        "warmup_slots": 500,
    }
    assert [user.stc_share for user in run_preset("paper-rayleigh", pins).users] == [0, 0, 1, 1, 1, 1, 1, 1]


def test_round_robin_gives_each_user_its_share_of_a_known_rate():
    summary = simulate(MIXED, slots=8000, scheduler={"policy": "round-robin"})
    assert [user.activity for user in summary.users] == [1 / 8] * 8
    # A beam to one user gains the factor 4 that space-time coding spreads over the antennas.
    expected = [space_time_rate(snr, 4, outage=False).goodput / 8 for snr in [100] * 2 + [400] * 6]
    np.testing.assert_allclose(rates(summary), expected, rtol=0.02)


@pytest.mark.parametrize("policy", POLICIES)
def test_exact_csi_never_has_an_outage(policy):
    summary = simulate(
        [rayleigh_users(6, "perfect")], snr_db=60, scheduler={"policy": policy, "rates": "outage"}
    )
    assert [user.outage_share for user in summary.users] == [0] * 6


@pytest.mark.parametrize("mode", ["optimistic", "outage"])
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    "scenario",
    [
        pytest.param({"users": 2}, id="fewer-users-than-antennas"),
        pytest.param({"users": 3, "antennas": 1}, id="one-antenna"),
        pytest.param({"users": 1, "antennas": 1}, id="one-of-each"),
        pytest.param({"users": [rayleigh_users(5, "blind")]}, id="all-blind"),
        pytest.param(
            {"users": [{"count": 3, "channel": {"model": "sinusoids", "angles": [0]}}]}, id="one-angle"
        ),
        pytest.param({"users": [{"count": 3, "predictor": "rls"}], "pilot_snr_db": np.inf}, id="noiseless"),
    ],
)
def test_edge_cases_serve_everyone_within_the_power_budget(scenario, policy, mode, tmp_path, monkeypatch):
    monkeypatch.setattr("mimoloop.pages.run_page.render_page", lambda *run: "")
    scheduler = {"policy": policy, "rates": mode}
    summary = simulate(**scenario, out=tmp_path, warmup_slots=500, slots=700, scheduler=scheduler)
    assert all(user.activity > 0.05 for user in summary.users)
    # Blind beams at rates meant for exact CSI never get through.
    hopeless = policy == "mismatched" and mode == "outage" and summary.users[0].predictor == "blind"
    assert hopeless or 0 < summary.sum_rate < np.inf
    assert stored_records(tmp_path)["power"].sum(axis=2).max() <= 100 * (1 + 1e-12)


def test_a_user_with_no_channel_is_named_and_takes_no_slots():
    summary = simulate([rayleigh_users(1, "hold", gain_db=-300), rayleigh_users(3, "perfect")])
    assert summary.users[0].activity == 0
    assert summary.sum_rate > 12
    assert "UE 0 received nothing" in summary.warnings[0]


def test_adding_a_user_or_changing_the_policy_leaves_the_channels_alone(tmp_path):
    short = {"warmup_slots": 0, "slots": 300, "drops": 2}
    simulate(2, tmp_path / "a", **short)
    simulate(3, tmp_path / "b", **short, scheduler={"policy": "mismatched"})
    simulate(2, tmp_path / "c", **short, seed=2)
    a, b, c = (stored_records(tmp_path / name) for name in "abc")
    np.testing.assert_array_equal(a["channel_power"], b["channel_power"][:, :2])
    np.testing.assert_array_equal(a["squared_error"], b["squared_error"][:, :2])
    assert len(np.unique([a["channel_power"], c["channel_power"]])) == 2 * 2 * 600
