"""Prediction for every slot from pilots in every n-th."""

import numpy as np
import pytest
from scipy.linalg import toeplitz

from airlink.arrays import complex_normal
from airlink.messages import Sounding
from tests.scenarios import nmse_db, predictions
from ue_agent.periodic.constant_csi import PeriodicConstantCsi
from ue_agent.periodic.slot_predictor import PilotPattern
from ue_agent.predictors import Hold
from ue_agent.predictors.gap_filler import GapFiller

NOISE, PILOTS, SCORED_PILOTS = 0.01, 600, 300


def sinusoids(rng, shifts, slots):
    """A channel of unit power, (slots, 4, 4), whose `shifts` are in cycles a slot."""
    amplitudes = np.exp(2j * np.pi * rng.random((len(shifts), 4, 4))) / np.sqrt(len(shifts))
    return np.tensordot(np.exp(2j * np.pi * np.outer(np.arange(slots), shifts)), amplitudes, 1)


def wiener(shifts, horizon, taps=48):
    """The taps, newest first, and the error of the Wiener filter. Shifts and horizon are in pilots."""
    among, across = (
        np.exp(2j * np.pi * np.outer(np.arange(taps) + ahead, shifts)).mean(axis=1) for ahead in (0, horizon)
    )
    weights = np.linalg.solve(toeplitz(among) + NOISE * np.eye(taps), across)
    return weights, 1 - np.vdot(across, weights).real


class Filter:
    def __init__(self, taps):
        self._taps, self._history = taps, np.zeros((len(taps), 4, 4), complex)

    def step(self, estimate):
        self._history = np.concatenate([estimate[None], self._history[:-1]])
        return np.tensordot(self._taps, self._history, 1)


def with_pilots(rng, channel, period, loss=0.0):
    estimates = channel + np.sqrt(NOISE) * complex_normal(rng, *channel.shape)
    estimates[(np.arange(len(channel)) % period > 0) | (rng.random(len(channel)) < loss)] = np.nan
    return estimates


def reports(new_predictor, pattern, estimates, bits=None):
    csi = PeriodicConstantCsi(lambda ahead: GapFiller(new_predictor(ahead), ahead), pattern, bits)
    channels, _, errors = zip(*[csi.step(Sounding(one, NOISE), NOISE) for one in estimates], strict=True)
    return np.array(channels), np.array([error.error_variance for error in errors])


def errors_db(rng, shifts, new_predictor, pattern, loss=0.0, bits=None):
    """The true and the reported error for each age of the pilots."""
    period, delay, _ = pattern
    channel = sinusoids(rng, shifts / period, PILOTS * period + delay)
    predicted, reported = reports(
        new_predictor, pattern, with_pilots(rng, channel[:-delay], period, loss), bits
    )
    true = np.mean(np.abs(predicted - channel[delay:]) ** 2, axis=(1, 2))
    return 10 * np.log10(np.reshape([true, reported], (2, PILOTS, period))[:, -SCORED_PILOTS:].mean(axis=1))


def clarke(largest):
    return largest * np.cos(np.pi * (np.arange(64) + 0.5) / 64)


@pytest.mark.parametrize(
    ("shifts", "period", "delay"),
    [
        (clarke(0.3), 4, 1),
        (clarke(0.1), 5, 12),
        (clarke(0.05), 10, 4),
        (np.linspace(-0.42, 0.4, 10), 2, 1),
        (np.linspace(-0.3, 0.35, 8), 3, 80),
    ],
)
def test_whole_wiener_filters_give_the_wiener_error_of_each_fraction_and_report_it(
    shifts, period, delay, rng
):
    true, reported = errors_db(
        rng, shifts, lambda ahead: Filter(wiener(shifts, ahead)[0]), PilotPattern(period, delay)
    )
    bounds = [wiener(shifts, (age + delay) / period)[1] for age in range(period)]
    np.testing.assert_allclose(true, 10 * np.log10(bounds), atol=1)
    np.testing.assert_allclose(reported, true, atol=1.5)


@pytest.mark.parametrize("keys", [{"loss": 0.2}, {"bits": 4}], ids=str)
def test_the_reported_error_includes_lost_pilots_and_the_quantiser(keys, rng):
    shifts = clarke(0.1)
    case = (shifts, lambda ahead: Filter(wiener(shifts, ahead)[0]), PilotPattern(4, 2))
    true, reported = errors_db(rng, *case, **keys)
    assert np.all(true > errors_db(rng, *case)[0] + 1.5)
    np.testing.assert_allclose(reported, true, atol=1.5)


def test_hold_is_the_last_estimate_and_reports_the_error_of_its_age(rng):
    pattern, shifts = PilotPattern(5, 2, holds=True), clarke(0.2)
    estimates = with_pilots(rng, sinusoids(rng, shifts / 5, 200), 5)
    np.testing.assert_array_equal(
        reports(lambda _: Hold(), pattern, estimates)[0], estimates[::5].repeat(5, 0)
    )
    correlations = np.cos(2 * np.pi * np.outer(np.arange(2, 7) / 5, shifts)).mean(axis=1)
    reported = errors_db(rng, shifts, lambda _: Hold(), pattern)[1]
    np.testing.assert_allclose(reported, 10 * np.log10(2 - 2 * correlations + NOISE), atol=0.7)


def test_a_whole_horizon_gets_its_predictors_own_output_however_poor(rng):
    estimates, taps = with_pilots(rng, sinusoids(rng, clarke(0.1), 400), 4), complex_normal(rng, 4, 5)
    predicted, _ = reports(lambda ahead: Filter(taps[ahead]), PilotPattern(4, 6), estimates)
    assert nmse_db(predicted[2::4], predictions(Filter(taps[2]), estimates[::4])) < -60
    predicted, _ = reports(lambda _: Filter(np.zeros(1)), PilotPattern(4, 2), estimates)
    assert (predicted[2::4].any(), predicted[::4].any()) == (False, True)


def test_it_falls_into_step_after_a_late_start_and_after_skipped_slots(rng):
    shifts = np.array([-0.3, 0.2])
    channel = sinusoids(rng, shifts / 4, 1603)
    seen = np.r_[3:401, 503:1600]
    estimates = with_pilots(rng, channel, 4)[seen]
    predicted, reported = reports(
        lambda ahead: Filter(wiener(shifts, ahead)[0]), PilotPattern(4, 3), estimates
    )
    assert (predicted[0].any(), np.isfinite(reported).all()) == (False, True)
    for steady in (np.s_[300:398], np.s_[-400:]):
        assert nmse_db(predicted[steady], channel[seen[steady] + 3]) < -20


def test_a_silent_channel_is_predicted_as_zero():
    estimates = np.where(np.arange(60)[:, None, None] % 3, np.nan, np.zeros((4, 4), complex))
    predicted, reported = reports(lambda _: Hold(), PilotPattern(3, 1), estimates)
    assert (predicted.any(), np.isfinite(reported).all()) == (False, True)
