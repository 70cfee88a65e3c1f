"""Scoring predictors side by side in one run."""

import numpy as np
import pytest

import mimoloop

SHIFT_HZ, DELAY = 20, 4
ONE_SINUSOID = {"model": "sinusoids", "angles": [0.0], "speed_kmh": 3.6 * SHIFT_HZ * 299_792_458 / 2.6e9}
KEYS = {"antennas": 2, "carrier_hz": 2.6e9, "snr_db": 60, "feedback_delay": DELAY, "slots": 500}


def test_hold_has_its_closed_form_and_a_rival_scores_as_it_does_in_a_run_of_its_own():
    def run(predictor, compare):
        users = [{"channel": ONE_SINUSOID, "predictor": predictor}]
        config = mimoloop.load_config(KEYS | {"users": users, "compare": compare})
        return config, mimoloop.run(config)

    config, summary = run("hold", [{"name": "rls", "order": 2}])
    of_hold, of_rls = summary.comparison
    expected_db = 20 * np.log10(2 * np.sin(np.pi * SHIFT_HZ * DELAY * config.slot_s))
    assert (of_hold.predictor, of_hold.nmse_db, of_hold.gain_db) == (
        "hold",
        pytest.approx(expected_db, abs=0.05),
        0,
    )
    assert (of_rls.gain_db, of_rls.gain_db > 30) == (pytest.approx(of_hold.nmse_db - of_rls.nmse_db), True)
    assert run({"name": "rls", "order": 2}, "hold")[1].comparison == [of_rls, of_hold]
    assert run("hold", [])[1].sum_rate == summary.sum_rate


def test_one_flag_compares_and_the_report_shows_the_gain(command, tmp_path):
    flags = ["--set=drops=1", "--set=slots=300", "--set=transport=in-process", "--set=users=2", "--out=run"]
    status, output, _ = command("run", "paper-fig5", "--compare", "rls", "--compare", "esprit", *flags)
    scores = mimoloop.load_run(tmp_path / "run").summary.comparison
    assert (status, [score.user for score in scores]) == (0, [0] * 4 + [1] * 4)
    for text in (output, (tmp_path / "run/report.html").read_text()):
        assert "Gain over hold" in text
        assert f"{scores[0].gain_db:+.1f}" in text


def test_a_genie_cannot_be_compared():
    with pytest.raises(mimoloop.ConfigError, match="reads no estimates"):
        mimoloop.load_config("paper-fig5", {"compare": ["perfect"]})
