"""The NMSE with the noise floor removed, against the true NMSE of simulated channels."""

import itertools

import numpy as np
import pytest

from mimoloop.cli.terminal import show_validation
from tests.mimoloop.traces.fading import (
    clarke,
    gauss_markov,
    predict,
    score_of,
    with_noise,
    with_random_phase,
)

CHANNELS = [(clarke, 0.01), (clarke, 0.1), (clarke, 0.3), (gauss_markov, 0.9), (gauss_markov, 0.995)]


def misses(rng, predictors, repeats):
    """For each figure that is shown, whether the true NMSE is outside its interval. Also the share shown."""
    missed, total = [], 0
    for (model, speed), snr_db, _ in itertools.product(CHANNELS, (3, 12, 25), range(repeats)):
        true = model(rng, speed, 600, 1, 4)
        noisy, flags = with_noise(rng, true, snr_db), {"predictors": predictors, "horizons": [1, 3]}
        exact = predict(noisy, truth=true, **flags).results
        for score, truth in zip(predict(noisy, **flags).results, exact, strict=True):
            total += 1
            if score.denoised_nmse_db is not None:
                missed.append(not score.denoised_ci_low_db <= truth.nmse_db <= score.denoised_ci_high_db)
    return missed, len(missed) / total


@pytest.mark.parametrize(
    ("predictors", "repeats"),
    [(["rls"], 1), pytest.param(["auto", "rls", "esprit"], 6, marks=pytest.mark.slow)],
)
def test_the_interval_covers_the_true_nmse_as_often_as_it_says(predictors, repeats, rng):
    missed, shown = misses(rng, predictors, repeats)
    assert shown > 0.6
    assert np.mean(missed) < 0.05 + 2 * np.sqrt(0.05 * 0.95 / len(missed))


def test_hold_on_a_still_channel_is_left_with_the_noise_of_its_input(rng):
    noisy = with_noise(rng, np.exp(1j * np.arange(4)) * np.ones((4000, 1, 1)), 10)
    noisy[rng.random(noisy.shape) < 0.01] = np.nan
    validation = predict(noisy, segment=1000)
    hold, mean = score_of(validation, "hold"), score_of(validation, "mean")
    assert hold.nmse_db == pytest.approx(10 * np.log10(0.2 / 1.1), abs=0.3)
    assert hold.denoised_ci_low_db < -10 < hold.denoised_ci_high_db < -8.5
    # The mean's true error is 27 dB under the floor, far below what a subtraction can resolve.
    assert (mean.denoised_nmse_db, mean.denoised_ci_low_db, mean.denoised_ci_high_db) == (None, None, None)


def test_what_cannot_be_told_is_a_dash(rng, capsys):
    show_validation(predict(with_noise(rng, np.ones((1000, 1, 4)), 10)), as_json=False)
    table = capsys.readouterr().out.partition("noise floor removed")[2].partition("SGCS")[0]
    assert table.split()[-1] == "-"


def test_the_floor_of_a_random_phase_is_not_removed(rng):
    validation = predict(with_random_phase(rng, with_noise(rng, clarke(rng, 0.01, 300, 1, 4), 20)))
    scores = [*validation.results, *validation.tracked.results, *validation.aligned.results]
    assert {score.denoised_nmse_db for score in scores} == {None}
