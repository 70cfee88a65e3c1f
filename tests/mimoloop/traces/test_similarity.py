"""The squared generalised cosine similarity, against closed forms."""

import numpy as np
import pytest
from scipy.special import hyp2f1

from airlink.arrays import complex_normal
from mimoloop.cli.terminal import show_validation
from mimoloop.jobs.validation.similarity import sgcs
from tests.mimoloop.traces.fading import gauss_markov, predict, score_of, with_random_phase


@pytest.mark.parametrize(("antennas", "correlation"), [(2, 0.9), (4, 0.7), (8, 0.0)])
def test_holding_a_rayleigh_channel_scores_the_closed_form(antennas, correlation, rng):
    validation = predict(gauss_markov(rng, correlation, 1000, 6, antennas))
    # The mean squared sample coherence of M Gaussian pairs. It is 1 / M for unrelated ones.
    expected = 1 - (1 - 1 / antennas) * (1 - correlation**2) * hyp2f1(1, 1, antennas + 1, correlation**2)
    assert score_of(validation, "hold").sgcs == pytest.approx(expected, abs=0.015)
    assert validation.transmit_antennas == antennas


def test_each_tone_and_receiver_counts_alike_and_missing_antennas_do_not(rng):
    # Each receiver's beam turns by its own angle in each step.
    angles, steps = np.array([0.1, 0.7, 0.3]), np.arange(200)[:, None]
    beams = np.stack(
        [np.cos(angles * steps + 1), np.sin(angles * steps + 1), np.nan * angles * steps], axis=-1
    )
    samples = beams[:, None] * complex_normal(rng, 200, 2, 3, 1) * np.array([1, 30, 1])[:, None]
    samples[:, :, 2, 1] = np.nan
    validation = predict(samples, axes="time,tone,rx,tx")
    assert validation.links == 5
    assert score_of(validation, "hold").sgcs == pytest.approx(np.mean(np.cos(angles[:2]) ** 2))


def test_no_common_phase_or_timing_disturbs_it(rng):
    samples = gauss_markov(rng, 0.99, 200, 8, 4)
    steady, spoiled = predict(samples), predict(with_random_phase(rng, samples))
    assert score_of(spoiled, "hold").nmse_db > score_of(steady, "hold").nmse_db + 15
    for version in (spoiled, spoiled.tracked, spoiled.aligned):
        assert score_of(version, "hold").sgcs == pytest.approx(score_of(steady, "hold").sgcs)


def test_a_prediction_of_zero_scores_zero_and_a_channel_of_zero_is_left_out():
    predicted, true = np.array([[[0j, 0], [1, 1]]]), np.array([[[1j, 1], [0, 0]]])
    assert sgcs(predicted, true, np.array([0, 0])).tolist() == [0]


def test_one_transmit_antenna_has_none_and_is_told_why(rng, capsys):
    validation = predict(gauss_markov(rng, 0.99, 200, 3), axes="time,rx")
    assert [score.sgcs for score in validation.results] == [None, None]
    show_validation(validation, as_json=False)
    assert "no SGCS, since one transmit antenna forms no beam. If the receivers" in capsys.readouterr().out
