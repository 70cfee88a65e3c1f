"""`auto`, `expected-rate` and quantised feedback in the closed loop."""

import numpy as np
import pytest

import mimoloop
from tests.scenarios import rayleigh_users, run_preset, simulate

DEFAULTS = {"users.*.predictor": "auto", "scheduler.policy": "expected-rate"}


def test_a_minimal_config_gets_the_new_methods_and_the_presets_the_papers():
    minimal, preset = mimoloop.load_config({"antennas": 4, "users": 2}), mimoloop.load_config("paper-fig5")
    assert (minimal.users[0].predictor.name, minimal.scheduler.policy) == ("auto", "expected-rate")
    assert (preset.users[0].predictor.name, preset.scheduler.policy) == ("esprit", "two-class")


@pytest.mark.parametrize(("mode", "least"), [("outage", 20.5), ("optimistic", 21.5)])
def test_the_sum_rate_in_the_fig5_scenario(mode, least):
    assert run_preset("paper-fig5", DEFAULTS | {"scheduler.rates": mode, "drops": 2}).sum_rate >= least


@pytest.mark.parametrize(
    ("channel", "speed_kmh", "delay", "snr_db", "mode"),
    [("scm", 5, 4, 0, "outage"), ("scm", 30, 16, 30, "optimistic"), ("sinusoids", 120, 4, 15, "optimistic")],
)
@pytest.mark.slow
def test_expected_rate_is_not_beaten_by_the_papers_policies(channel, speed_kmh, delay, snr_db, mode):
    users = [{"count": 6, "channel": {"model": channel, "speed_kmh": speed_kmh}}]
    ours, *others = (
        simulate(
            users, slots=1200, snr_db=snr_db, feedback_delay=delay, scheduler={"policy": name, "rates": mode}
        )
        for name in ("expected-rate", "two-class", "mismatched")
    )
    assert ours.sum_log_rate > max(other.sum_log_rate for other in others) - 0.02


def test_a_target_outage_holds_for_beamformed_and_space_time_coded_users():
    users = [rayleigh_users(2, "blind"), {"count": 6, "predictor": "esprit"}]
    scheduler = {"policy": "expected-rate", "rates": "outage", "target_outage": 0.05}
    summary = simulate(users, slots=6000, scheduler=scheduler)
    assert [user.outage_share for user in summary.users] == pytest.approx([0.05] * 8, rel=1 / 3)
    assert summary.users[0].stc_share > 0.5 > summary.users[7].stc_share


def test_expected_rate_keeps_queues_once_v_is_given():
    users, policy = [rayleigh_users(3, "perfect")], {"policy": "expected-rate"}
    assert [simulate(users, slots=9, scheduler=policy | keys).v for keys in ({}, {"v": 50})] == [None, 50]


@pytest.mark.parametrize("predictor", ["perfect", "esprit"])
def test_quantisation_enters_the_reported_error_and_costs_rate(predictor):
    users, scheduler = [{"count": 4, "predictor": predictor}], {"policy": "expected-rate", "rates": "outage"}
    coarse, fine, exact = (
        simulate(users, feedback_bits=bits, slots=600, scheduler=scheduler) for bits in (4, 20, None)
    )
    assert coarse.users[0].nmse_db == pytest.approx(-11.5, abs=1)
    assert coarse.users[0].reported_nmse_db == pytest.approx(coarse.users[0].nmse_db, abs=0.5)
    assert coarse.sum_rate < 0.75 * fine.sum_rate
    assert fine.sum_rate == pytest.approx(exact.sum_rate, rel=0.02)
    assert (coarse.users[0].feedback_bit_rate, coarse.feedback_bit_rate) == pytest.approx((24_000, 96_000))
    assert np.isnan(exact.feedback_bit_rate)


@pytest.mark.parametrize("predictor", ["auto", "subspace", "tones", "esprit", "rls", "hold", "perfect"])
def test_every_predictor_runs_with_some_or_all_pilots_lost(predictor):
    channel = {"model": "sinusoids", "angles": [0.5, 2.0], "speed_kmh": 75 if predictor != "hold" else 1}
    users = [{"channel": channel, "predictor": predictor, "pilot_loss": loss} for loss in (0.1, 1)]
    some, none = simulate(users, slots=400, scheduler={"policy": "expected-rate"}).users
    assert some.nmse_db < -15
    assert some.rate > 3
    assert (none.rate > 0) == (predictor == "perfect")


def test_unpredictable_users_do_not_lure_the_greedy_search_into_poor_sets():
    keys = {"air": "channel", "subbands": 1, "slots": 1000, "users.0.channel": "rayleigh"}
    ours, theirs = (
        run_preset("waveform-4x8", keys | {"scheduler.policy": name})
        for name in ("expected-rate", "two-class")
    )
    assert ours.sum_log_rate > theirs.sum_log_rate
