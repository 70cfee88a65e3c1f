import numpy as np
import pytest

import mimoloop
from airlink.arrays import complex_normal, phase_aligned
from airlink.messages import Sounding
from mimoloop.running.wiring.agents import build_csi
from tests.scenarios import nmse_db

DELAY, TRAINING, NOISE = 8, 600, 1e-3


def errors_after_a_gap(seed, gap, doppler, pilot_period=1):
    """Of `auto` and of holding the estimate, in the slots from 24 to 128 pilots after the gap."""
    rng, end = np.random.default_rng(seed), TRAINING + gap + 128
    slots = np.arange(end * pilot_period)
    shifts = doppler / pilot_period * np.cos(rng.uniform(0, 2 * np.pi, 40))
    channel = (np.exp(2j * np.pi * np.outer(slots, shifts)) @ complex_normal(rng, 40, 8)).reshape(-1, 4, 2)
    channel /= np.sqrt(40)
    phase_noise = np.exp(0.2j * rng.standard_normal(len(slots)).cumsum())[:, None, None]
    estimates = phase_noise * channel + np.sqrt(NOISE) * complex_normal(rng, *channel.shape)
    pilots, between = np.divmod(slots, pilot_period)
    estimates[(between > 0) | ((pilots >= TRAINING) & (pilots < TRAINING + gap))] = np.nan
    keys = {"antennas": 2, "subbands": 4, "air": "waveform", "users": [{"channel": "scm"}]}
    delay = DELAY * pilot_period
    config = mimoloop.load_config(keys | {"feedback_delay": delay, "pilot_period": pilot_period})
    csi = build_csi(config, config.each_user[0])
    predicted = np.array([csi.step(Sounding(estimate, NOISE), NOISE)[0] for estimate in estimates])
    scored = slots[(pilots >= TRAINING + gap + 24) & (between == 0)]
    true = channel[scored]
    return [nmse_db(phase_aligned(true, guess[scored - delay]), true) for guess in (predicted, estimates)]


@pytest.mark.parametrize(("seed", "pilot_period"), [(0, 1), (1, 1), (2, 1), (3, 2)])
def test_soon_after_a_long_gap_a_walking_user_is_predicted_better_than_by_holding(seed, pilot_period):
    predicted_db, held_db = errors_after_a_gap(seed, gap=100, doppler=0.012, pilot_period=pilot_period)
    assert predicted_db < held_db - 6


def test_a_gap_that_was_bridged_keeps_what_was_learned():
    predicted_db, held_db = errors_after_a_gap(0, gap=20, doppler=0.001)
    # A new predictor would still be close to holding.
    assert predicted_db < held_db - 10
