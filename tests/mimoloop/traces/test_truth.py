"""Scoring against a clean copy."""

import json

import numpy as np
import pytest

import mimoloop
from airlink.arrays import complex_normal
from tests.mimoloop.traces.fading import (
    clarke,
    gauss_markov,
    over_tones,
    predict,
    score_of,
    with_drift,
    with_noise,
    with_random_phase,
)


def ratio_db(error, reference):
    return 10 * np.log10(np.nansum(abs(error) ** 2) / np.nansum(abs(reference) ** 2))


def test_predictors_get_the_noisy_samples_and_are_scored_against_the_copy(rng):
    true = clarke(rng, 0.01, 600, 2, 4)
    noisy = with_noise(rng, true, 10)
    plain, exact = predict(noisy), predict(noisy, truth=true)
    hold = score_of(exact, "hold")
    assert hold.nmse_db == pytest.approx(ratio_db(noisy[299:-1] - true[300:], true[300:]))
    assert exact.noise_floor_db == pytest.approx(ratio_db((noisy - true)[300:], noisy[300:]))
    assert (plain.scored_against, exact.scored_against, hold.denoised_nmse_db) == ("recording", "truth", None)
    assert hold.sgcs > score_of(plain, "hold").sgcs + 0.03


def test_no_noise_is_subtracted_from_the_verdict(rng):
    true = np.ones((600, 1, 4)) * np.exp(0.1j * np.arange(600))[:, None, None]
    exact = predict(with_noise(rng, true, 7), truth=true)
    assert score_of(exact, "hold").nmse_db == pytest.approx(-6.8, abs=0.4)
    assert not exact.link.predictable


def test_the_copy_shows_that_a_very_noisy_recording_is_coherent_and_keeps_its_bursts(rng):
    true = np.concatenate(
        [clarke(rng, 0.01, 200, 2, 4), np.zeros((200, 2, 4)), 0.2 * clarke(rng, 0.01, 200, 2, 4)]
    )
    noisy = with_noise(rng, true, 0)
    assert (predict(noisy, segment=200).bursts, predict(noisy, truth=true, segment=200).bursts) == (1, 2)
    assert predict(noisy[400:]).coherence_finding == "undetermined"
    assert "on the clean copy" in predict(noisy[400:], truth=true[400:]).coherence


@pytest.mark.parametrize("has_phase", [True, False])
@pytest.mark.parametrize("tones", [1, 16])
def test_tracked_scores_do_not_depend_on_whether_the_copy_has_the_recorders_phase(has_phase, tones, rng):
    taps = clarke(rng, 0.003, 300, min(tones, 4), 4)
    true = over_tones(taps, tones)
    rotated = with_random_phase(rng, true)
    noisy = with_noise(rng, rotated, 15)
    validation = predict(noisy, truth=rotated if has_phase else true)
    # Hold passes on the noise of its input, where against the recording it would show twice that.
    for version in (validation.tracked, validation.aligned):
        assert score_of(version, "hold").nmse_db == pytest.approx(
            ratio_db((noisy - rotated)[150:], true[150:]), abs=1
        )
    assert (validation.coherence_finding, validation.judged_by) == ("incoherent", "tracked")
    assert any("lacks the recorder's phase" in note for note in validation.notes) != has_phase


def test_a_frequency_offset_that_the_copy_lacks_is_not_blamed_on_the_channel(rng):
    true = clarke(rng, 0.005, 400, 1, 4)
    validation = predict(
        with_noise(rng, true * np.exp(0.05j * np.arange(400))[:, None, None], 20), truth=true
    )
    assert (validation.coherent, validation.link.predictable) == (True, False)
    assert (validation.judged_by, validation.tracked.link.predictable) == ("tracked", True)


@pytest.mark.parametrize("snr_db", [-8, 5, 40])
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (12, 2)])
def test_a_true_copy_is_accepted(snr_db, shape, rng):
    for true in (clarke(rng, 0.2, 200, *shape), np.ones((200, *shape)) * complex_normal(rng, *shape)):
        true /= np.sqrt(np.mean(abs(true) ** 2))
        validation = predict(with_noise(rng, true, snr_db), truth=true)
        assert (validation.scored_against, validation.guesses) == ("truth", [])
        assert not any("lacks" in note for note in validation.notes)


def test_an_mmse_estimate_is_accepted_as_a_guess(rng):
    true = gauss_markov(rng, 0.9, 1000, 1, 4)
    (guess,) = predict(0.8 * with_noise(rng, true, 6), truth=true).guesses
    assert "taken as an MMSE estimate" in guess


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rng, true: true.conj(), "complex conjugate"),
        (lambda rng, true: 2 * true, r"about 0\.(5|49)\d* times its --truth, which"),
        (lambda rng, true: 0.8 * true, r"about 1\.2\d times"),
        (lambda rng, true: 1j * true, "rotated by -90 degrees"),
        (lambda rng, true: np.roll(true, -1, axis=0), "1 snapshot ahead of it"),
        (lambda rng, true: clarke(rng, 0.05, *true.shape), "no clean copy"),
        (lambda rng, true: true[:, :, ::-1], "no clean copy"),
        (lambda rng, true: 3 * with_drift(rng, true, 1), r"about 0\.33\d times"),
    ],
)
def test_what_is_no_clean_copy_is_refused(spoil, message, rng):
    true = clarke(rng, 0.05, 400, 1, 4)
    with pytest.raises(mimoloop.ConfigError, match=message):
        predict(with_noise(rng, true, 20), truth=spoil(rng, true))


def test_the_command_says_what_the_scores_are_against(command, rng, tmp_path):
    true = clarke(rng, 0.02, 200, 1, 4)
    np.savez(tmp_path / "h.npz", noisy=with_noise(rng, true, 10), clean=true)
    flags = ["--variable", "noisy", "--truth-variable", "clean", "--predictor", "hold", "--out", "out"]
    status, output, _ = command("predict", "h.npz", *flags)
    assert status == 0
    assert json.loads((tmp_path / "out/prediction.json").read_text())["scored_against"] == "truth"
    for text in (output, (tmp_path / "out/report.html").read_text()):
        assert "NMSE in dB against the clean copy" in text
        assert "Noise floor" not in text
