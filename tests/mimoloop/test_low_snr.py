"""At a low SNR it takes hundreds of slots to tell a channel from noise. They must not be wasted."""

import numpy as np
import pytest

import mimoloop

WALKERS = {"count": 2, "predictor": "hold", "channel": {"model": "sinusoids", "speed_kmh": 3}}


def short_run(snr_db, seed, users, **scheduler):
    keys = {"antennas": 2, "snr_db": snr_db, "seed": seed, "warmup_slots": 20, "slots": 50}
    return mimoloop.run(mimoloop.load_config(keys | {"users": users, "scheduler": scheduler}))


@pytest.mark.parametrize("rates", ["optimistic", "outage"])
@pytest.mark.parametrize(
    ("policy", "predictor"),
    [("expected-rate", "hold"), ("expected-rate", "esprit"), ("two-class", "hold"), ("round-robin", "hold")],
)
def test_no_slot_of_a_short_run_is_idle(policy, predictor, rates):
    for snr_db, seed in [(0, 1), (-5, 2), (-10, 3), (-10, 4)]:
        summary = short_run(snr_db, seed, [WALKERS | {"predictor": predictor}], policy=policy, rates=rates)
        assert summary.zfbf_share + summary.stc_share == pytest.approx(1)


def test_a_user_that_cannot_be_heard_takes_no_slot_from_one_that_can():
    summary = short_run(10, 1, [WALKERS, WALKERS | {"count": 1, "gain_db": -60}])
    assert np.sign([user.activity for user in summary.users]).tolist() == [1, 1, 0]


def test_users_without_a_channel_are_still_warned_of():
    users = [{"count": 2, "predictor": "hold", "gain_db": -99}]
    summary = mimoloop.run(mimoloop.load_config({"antennas": 2, "users": users, "slots": 100}))
    assert any("UE 0, 1 received nothing" in warning for warning in summary.warnings)
