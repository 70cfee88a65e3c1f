"""Prediction through the modem. `make bench` has these cases in full; see docs/accuracy.md."""

import csv
import math

import numpy as np
import pytest

import mimoloop
from airlink.arrays import complex_normal
from airlink.link import InProcessLink
from mimoloop.running.loop import run_drop
from mimoloop.running.wiring.agents import build_agent
from tests.scenarios import SharedAlone, rayleigh_users, run_preset, simulate, stored_records

TWO_USERS = {"carrier_hz": 2.44e9, "scheduler.policy": "mismatched", "warmup_slots": 1000, "slots": 400}
OFFSETS = {"frequency_ppm": 25}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def separated(speed_kmh, **keys):
    channel = {"model": "sinusoids", "angles": "separated", "speed_kmh": speed_kmh}
    return TWO_USERS | {"users.0.channel": channel} | keys


def mean_db(summary):
    return 10 * np.log10(np.mean([10 ** (user.nmse_db / 10) for user in summary.users]))


@pytest.mark.parametrize(
    ("speed_kmh", "delay", "impairments", "most_behind_db"),
    [
        (10, 8, "pluto-like", 3.5),
        slow(5, 8, "none", 2),
        slow(5, 8, "pluto-like", 3.5),
        slow(30, 4, "none", 2),
        slow(30, 4, "pluto-like", 3.5),
    ],
)
@pytest.mark.slow
def test_scm_is_predicted_about_as_well_as_at_channel_level(speed_kmh, delay, impairments, most_behind_db):
    keys = TWO_USERS | {"users.0.channel.speed_kmh": speed_kmh, "feedback_delay": delay}
    ours = run_preset("waveform-2x2", keys | {"impairments": impairments})
    # Phase noise smears the single rays that `angle-delay` resolves. The shared filters must keep their gain.
    predictor = "auto" if impairments == "none" else SharedAlone
    channel_level = {"air": "channel", "impairments": "none", "users.0.predictor": predictor}
    reference = run_preset("waveform-2x2", keys | channel_level)
    assert mean_db(ours) < mean_db(reference) + most_behind_db
    for user in ours.users:
        assert user.reported_nmse_db == pytest.approx(user.nmse_db, abs=2)


@pytest.mark.parametrize(
    ("keys", "most_nmse_db", "least_null_db"),
    [
        ({"impairments": "pluto-like"}, -22, 17),
        ({"impairments": OFFSETS, "users.0.predictor": "esprit", "warmup_slots": 600}, -25, 18),
        slow({"impairments": "none"}, -30, 18),
        slow({"impairments": "pluto-like", "sounding": "uplink"}, -22, 17),
        slow({"impairments": {"base": "pluto-like", "drop_share": 0.01}}, -22, 17),
        slow({"impairments": "none", "users.0.channel.speed_kmh": 30, "feedback_delay": 4}, -25, 18),
        slow({"impairments": "pluto-like", "users.0.channel.speed_kmh": 30, "feedback_delay": 4}, -20, 17),
    ],
    ids=str,
)
def test_fast_users_on_separated_angles_get_deep_nulls(keys, most_nmse_db, least_null_db):
    summary = run_preset("waveform-2x2", separated(75, **keys))
    assert summary.streams_per_subband > 1.5
    for user in summary.users:
        assert user.nmse_db < most_nmse_db
        assert user.null_depth_db > least_null_db


@pytest.mark.slow
def test_constant_beams_cost_a_quarter_of_the_feedback_and_their_error_is_reported():
    keys = separated(75, impairments="none", warmup_slots=450, slots=100, feedback_bits=10)
    tracked, constant = (
        run_preset("waveform-2x2", keys | {"waveform.beam_tracking": on}) for on in (True, False)
    )
    assert constant.feedback_bit_rate == pytest.approx(2 * 8 * (2 * 10 + 16) / 1.5e-3)
    assert tracked.feedback_bit_rate == pytest.approx(4 * constant.feedback_bit_rate)
    assert tracked.null_depth_db > constant.null_depth_db + 7
    for user in constant.users:
        assert user.reported_nmse_db == pytest.approx(user.nmse_db, abs=2)


def test_an_agent_that_reports_no_variation_gets_no_slopes_and_is_served_beside_one_that_does():
    keys = {"sounding": "uplink", "calibration_slots": 20, "warmup_slots": 0, "slots": 120}
    config = mimoloop.load_config("waveform-2x2", keys | {"scheduler.policy": "mismatched"})
    plain = build_agent(mimoloop.load_config(config, {"waveform.beam_tracking": False}), 0)
    agents, heard = [plain, build_agent(config, 1)], {}

    class Link(InProcessLink):
        def exchange(self, stimuli):
            heard.update(enumerate(stimuli))
            return super().exchange(stimuli)

    slots = list(run_drop(config, 0, Link(agents)))[60:]
    assert (heard[0].sounding.slope is None, heard[1].sounding.slope is None) == (True, False)
    assert (
        np.sum([slot.exchange.decoded_bits() for slot in slots], axis=0).min()
        > 60 * config.frame.data_uses * 2
    )


@pytest.mark.parametrize("sounding", ["downlink", "uplink"])
def test_beams_hold_still_on_a_trace_that_has_one_value_a_slot(sounding, rng, tmp_path):
    users = []
    for user in range(2):
        shifts = np.exp(2j * np.pi * np.outer(np.arange(500), [-0.2, 0.05, 0.25]))
        np.save(path := tmp_path / f"{user}.npy", shifts @ complex_normal(rng, 3, 2))
        users.append({"channel": {"model": "trace", "path": path}, "predictor": "rls"})
    keys = {
        "users": users,
        "subbands": 1,
        "sounding": sounding,
        "symbols_per_slot": 21,
        "impairments": "none",
    }
    summary = run_preset("waveform-2x2", TWO_USERS | keys | {"warmup_slots": 350, "slots": 100})
    assert max(user.nmse_db for user in summary.users) < -28


@pytest.mark.slow
def test_the_papers_fig_5_holds_in_decoded_bits():
    summary = run_preset("paper-fig5-waveform", {"warmup_slots": 600, "slots": 200})
    assert summary.sum_rate > 9
    assert [round(user.stc_share) for user in summary.users] == [1, 1, 0, 0, 0, 0, 0, 0]


@pytest.mark.slow
@pytest.mark.parametrize(("impairments", "least"), [("none", 14), ("pluto-like", 12.5)])
def test_the_defaults_beamform_to_all_users_of_fig_5(impairments, least):
    keys = {"users.*.predictor": "auto", "scheduler.policy": "expected-rate", "impairments": impairments}
    summary = run_preset("paper-fig5-waveform", keys | {"warmup_slots": 600, "slots": 200})
    assert (summary.sum_rate > least, summary.streams_per_subband > 3) == (True, True)


@pytest.mark.slow
def test_paper_draws_fig_5_in_decoded_bits_beside_the_channel_level(launch, command, tmp_path):
    assert command("paper", "--waveform", "--beyond")[0] == 2
    assert launch("paper", "--waveform", "--quick", "--out", "p").communicate()[0].startswith("Report: ")
    rows = csv.DictReader((tmp_path / "p/fig5-waveform.csv").read_text().splitlines())
    rates = {(row["level"], row["scheme"]): float(row["mean"]) for row in rows if row["snr_db"] == "20"}
    two_class = "two-class, proportional fair"
    assert rates["channel level, optimistic rates", two_class] > rates["decoded bits", two_class] > 9
    assert rates["decoded bits", two_class] > 1.2 * rates["decoded bits", "mismatched"]
    assert (tmp_path / "p/report.html").read_text().count("<img") == 2


def test_streams_per_subband_counts_the_users_of_the_subbands_in_use(tmp_path):
    keys = {"subbands": 2, "warmup_slots": 50, "slots": 200}
    light = rayleigh_users(3, "perfect", traffic={"model": "poisson", "rate": 0.3})
    summary = simulate([light], tmp_path, **keys)
    counts = np.count_nonzero(stored_records(tmp_path)["power"][50:], axis=2)
    assert (counts == 0).any()
    assert summary.streams_per_subband == pytest.approx(counts[counts > 0].mean())
    in_turn = simulate([rayleigh_users(3, "perfect")], scheduler={"policy": "round-robin"}, **keys)
    assert (in_turn.zfbf_share, in_turn.streams_per_subband) == (1, 1)
    without_arrivals = light | {"traffic": {"model": "poisson", "rate": 1e-6}}
    assert math.isnan(simulate([without_arrivals], **keys).streams_per_subband)
