import numpy as np
import pytest

from airlink.arrays import complex_normal
from tests.scenarios import nmse_db, paper_channel, predictions
from ue_agent.predictors.auto import Auto
from ue_agent.predictors.ensemble import Ensemble


def fading(rng, slots, doppler, shape):
    """Rayleigh fading of unit power. The Doppler shift is in cycles per slot."""
    shifts = doppler * np.cos(rng.uniform(0, 2 * np.pi, 20))
    waves = np.exp(2j * np.pi * np.outer(np.arange(slots), shifts))
    return np.tensordot(waves, complex_normal(rng, 20, *shape), 1) / np.sqrt(20)


def gains(slots, start, length, change_db):
    """Amplitudes that move by `change_db` over `length` slots. The quiet end has a gain of one."""
    levels_db = change_db * np.clip((np.arange(slots) - start + 1) / length, 0, 1) - min(change_db, 0)
    return 10 ** (levels_db / 20)[:, None, None]


def excess_over_hold_db(estimates, delay, start):
    predicted, held = (
        series[start - delay : -delay] for series in (predictions(Auto(delay), estimates), estimates)
    )
    return nmse_db(predicted, estimates[start:]) - nmse_db(held, estimates[start:])


@pytest.mark.parametrize("noise", ["constant", "alone-at-first", "scaled"])
@pytest.mark.parametrize("length", [1, 5, 30])
@pytest.mark.parametrize("direction", [1, -1], ids=["rise", "fall"])
def test_auto_keeps_up_with_hold_when_the_power_changes(direction, length, noise, rng):
    excesses = []
    for shape, delay in [((1, 1), 1), ((1, 1), 4), ((1, 4), 1), ((1, 4), 8), ((3, 4), 2)] * 2:
        gain = gains(300, rng.integers(60, 270), length, direction * rng.uniform(20, 60))
        channel = fading(rng, 300, rng.choice([0.002, 0.01, 0.035]), shape)
        white = complex_normal(rng, 300, *shape)
        estimates = {
            "constant": gain * channel + 0.3 * white,
            "alone-at-first": (gain - 1) * channel + white,
            "scaled": gain * (channel + 0.03 * white),
        }[noise]
        excesses.append(excess_over_hold_db(estimates, delay, 150))
    assert np.mean(excesses) < 0
    # Now and then a few slots rule the score: a ramp's first ones, or its last if only they are scored.
    assert np.count_nonzero(np.array(excesses) > 1) <= 3
    assert max(excesses) < (1 if length == 1 else 5)


@pytest.mark.parametrize(("length", "change_db"), [(1, 36), (10, 60), (1, -36), (10, -60)])
@pytest.mark.parametrize("lost_share", [0, 0.1])
def test_soon_after_a_change_of_power_auto_is_as_good_as_if_it_had_started_there(
    lost_share, length, change_db, rng
):
    channel, estimates = paper_channel(rng, "packed", 10, 30, 1200)
    gain = gains(1200, 1000, length, change_db)
    estimates[rng.random(1200) < lost_share] = np.nan
    after, fresh = (
        nmse_db(predictions(Auto(1), (gain * estimates)[start:])[-101:-1], (gain * channel)[-100:])
        for start in (0, 1000 + length)
    )
    assert after < fresh + 2


def test_a_rise_out_of_exact_zeros_is_followed(rng):
    estimates = fading(rng, 300, 0.01, (1, 1))
    estimates[:200] = 0
    assert excess_over_hold_db(estimates, 1, 150) < 0.1


@pytest.mark.parametrize("change_db", [40, -40])
def test_a_change_of_power_is_followed_causally_and_at_any_scale(change_db, rng):
    estimates = gains(300, 200, 3, change_db) * paper_channel(rng, "packed", 5, 20, 300)[1]
    predicted = predictions(Auto(2), estimates)
    assert excess_over_hold_db(estimates, 2, 205) < 0
    np.testing.assert_allclose(predictions(Auto(2), 1e-9 * estimates), 1e-9 * predicted, rtol=1e-6)
    np.testing.assert_array_equal(predictions(Auto(2), estimates[:205]), predicted[:205])


@pytest.mark.parametrize(("doppler", "delay"), [(0.002, 1), (0.03, 2), (0.24, 8)])
@pytest.mark.parametrize(("noise", "lost_share"), [(0.1, 0), (0.01, 0.1)])
def test_the_deep_fades_of_one_antenna_raise_no_alarm(noise, lost_share, doppler, delay, rng):
    estimates = fading(rng, 2000, doppler, (1, 1)) + noise * complex_normal(rng, 2000, 1, 1)
    estimates[rng.random(2000) < lost_share] = np.nan
    assert np.nanmin(np.abs(estimates)) < 0.05
    np.testing.assert_array_equal(
        predictions(Auto(delay), estimates), predictions(Ensemble(delay), estimates)
    )
