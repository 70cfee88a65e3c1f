import functools

import numpy as np
import pytest

from airlink.arrays import complex_normal
from tests.scenarios import nmse_db, predictions
from ue_agent.predictors.auto import Auto
from ue_agent.predictors.gap_filler import GapFiller
from ue_agent.predictors.rls import Rls
from ue_agent.predictors.true_time import InTrueTime


def rls(delay):
    return GapFiller(Rls(delay, 6, 0.999), delay)


def channel_at(times):
    rng = np.random.default_rng(1)
    return (np.exp(2j * np.pi * np.outer(times, rng.uniform(-3, 3, 4))) @ complex_normal(rng, 4, 2))[
        :, None
    ] / 2


def predicted_at(times, estimates, delay):
    return predictions(InTrueTime(rls, delay, functools.partial(next, iter(times))), estimates)


@pytest.mark.parametrize("delay", [1, 3])
def test_uneven_slots_are_predicted_one_loop_delay_ahead(delay, rng):
    times = np.cumsum(0.02 * rng.uniform(0.5, 1.5, 800))
    estimates, target = (
        channel_at(times) + 0.01 * complex_normal(rng, 800, 1, 2),
        channel_at(times + delay * 0.02),
    )
    ours, by_slots, held = (
        nmse_db(found[300:], target[300:])
        for found in (predicted_at(times, estimates, delay), predictions(rls(delay), estimates), estimates)
    )
    assert ours < min(by_slots - 2, held - 6)


def test_it_follows_a_loop_that_slows_down_and_outlasts_a_long_pause(rng):
    times = np.cumsum(np.r_[np.full(300, 0.01), np.full(200, 0.03), 1e5, np.full(400, 0.03)])
    estimates = channel_at(times) + 0.01 * complex_normal(rng, len(times), 1, 2)
    estimates[::17] = np.nan
    found = predicted_at(times, estimates, 1)
    assert np.isfinite(found).all()
    true = channel_at(times)
    for part in (np.s_[420:500], np.s_[-100:]):
        assert nmse_db(found[part][:-1], true[part][1:]) < nmse_db(true[part][:-1], true[part][1:]) - 6


@pytest.mark.parametrize("new_predictor", [rls, Auto])
def test_long_gaps_between_garbled_frames_make_no_prediction_run_away(new_predictor):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        times = np.cumsum([*np.ones(72), *rng.uniform(3, 10, 28)])
        estimates = complex_normal(rng, 8, 4) + 0.05 * complex_normal(rng, 100, 8, 4)
        estimates[72:] *= rng.choice([1, np.nan, np.nan, 0.01], 28)[:, None, None]
        predictor = InTrueTime(new_predictor, 1, functools.partial(next, iter(times)))
        assert np.abs(predictions(predictor, estimates)).max() < 1000
