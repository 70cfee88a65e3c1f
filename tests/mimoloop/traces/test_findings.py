"""The three findings on coherence, and that the lines of a report agree with them and with each other."""

import json
import re

import numpy as np
import pytest

from airlink.arrays import complex_normal
from mimoloop.cli.terminal import show_validation
from mimoloop.data.traces.coherence import judge_coherence
from mimoloop.jobs.validation import study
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


def phase_of(samples):
    return samples / abs(samples)


@pytest.mark.parametrize("length", [1000, 30_000])
def test_a_weak_fit_cannot_tell_however_long_the_recording(length, rng):
    coherence = judge_coherence([gauss_markov(rng, 0.26, length, 1, 4)])
    assert 10 * np.log10(coherence.linear_error) == pytest.approx(-0.3, abs=0.1)
    assert (coherence.finding, coherence.coherent) == ("undetermined", False)
    assert coherence.describe().startswith("Cannot tell")
    # Such a burst still holds something, and is not left out.
    assert not coherence.is_noise


@pytest.mark.parametrize("gains", [1, np.array([1, 2, 0.5, 3])])
@pytest.mark.parametrize(
    ("correlation", "finding"), [(0.999, "coherent"), (0.8, "undetermined"), (0, "undetermined")]
)
def test_constant_magnitudes_are_no_evidence(gains, correlation, finding, rng):
    coherence = judge_coherence([gains * phase_of(gauss_markov(rng, correlation, 1000, 1, 4))])
    assert (coherence.is_phase_only, coherence.finding, coherence.is_noise) == (True, finding, False)


def test_tracking_shows_a_random_phase_where_the_magnitudes_cannot(rng):
    samples = with_random_phase(rng, phase_of(clarke(rng, 0.005, 300, 1, 4)))
    assert judge_coherence([samples]).finding == "undetermined"
    validation = predict(samples)
    assert (validation.coherence_finding, validation.judged_by) == ("incoherent", "tracked")


def test_a_predictor_shows_the_coherence_that_gaps_hide_from_the_filter(rng):
    samples = with_noise(rng, clarke(rng, 0.003, 400, 1, 4), 25)
    samples[1::2] = np.nan
    validation = predict(samples)
    assert score_of(validation, "hold").nmse_db < -15
    assert (validation.coherent, validation.judged_by) == (True, "results")


@pytest.mark.parametrize("shape", [(1, 2), (2, 1), (16, 1), (16, 2)])
@pytest.mark.parametrize("is_flat", [False, True])
def test_noise_is_never_predictable_whatever_is_fitted_to_it(shape, is_flat, rng):
    noise = np.ones(shape) * complex_normal(rng, 300, *((1, 1) if is_flat else shape))
    validation = predict(with_noise(rng, noise, 30), snr_db=0)
    assert (validation.coherence_finding, validation.judged_by) == ("undetermined", None)
    assert not any(one.link.predictable for one in (validation, validation.tracked, validation.aligned))


def test_one_link_with_a_random_phase_is_judged_only_if_it_is_not_flat(rng):
    flat, selective = (
        predict(with_random_phase(rng, with_noise(rng, over_tones(clarke(rng, 0.002, 200, taps, 1), 16), 25)))
        for taps in (1, 8)
    )
    assert (flat.judged_by, flat.tracked.link.is_withheld, flat.aligned.link.is_withheld) == (
        None,
        True,
        True,
    )
    assert (selective.judged_by, selective.tracked.link.predictable) == ("tracked", True)


def test_a_verdict_that_rests_on_the_fixed_mean_says_so(rng, capsys):
    show_validation(predict(with_noise(rng, np.ones((400, 1, 4)), 10)), as_json=False)
    assert "rests on the channel being static" in capsys.readouterr().out


def test_the_verdict_and_the_guesses_head_the_page_and_end_the_output(rng, tmp_path, capsys, monkeypatch):
    guess, read_trace = "Axis <0> is taken as time; if not, give --axes.", study.read_trace
    monkeypatch.setattr(study, "read_trace", lambda *given: read_trace(*given)._replace(guesses=(guess,)))
    validation = predict(with_noise(rng, clarke(rng, 0.01, 200, 1, 4), 20), out=tmp_path)
    show_validation(validation, as_json=False)
    *_, guessed, _, verdict = capsys.readouterr().out.splitlines()
    assert (validation.guesses, guessed) == ([guess], f"Guessed: {guess}")
    top = (tmp_path / "report.html").read_text().partition("<h2>")[0]
    assert verdict.startswith("This user is predictable")
    assert top.index(verdict) < top.index("Phase-coherent") < top.index("Axis &lt;0&gt; is taken as time")


def varied_recording(rng):
    """Draw a channel, a recorder and the flags of `predict`."""
    length, tones, antennas = rng.choice([48, 150, 400]), rng.choice([1, 1, 2, 12]), rng.choice([1, 2, 4])
    shape = (length, rng.choice([1, min(tones, 4)]), antennas)
    taps = [
        lambda: clarke(rng, rng.choice([0, 0.003, 0.03, 0.2, 0.5]), *shape),
        lambda: gauss_markov(rng, rng.choice([0, 0.3, 0.7, 0.9, 0.99]), *shape),
        lambda: 1 + rng.choice([0.1, 1, 3]) * gauss_markov(rng, rng.choice([0, 0.9]), *shape),
    ][rng.integers(3)]()
    clean = [
        lambda samples: samples,
        lambda samples: with_drift(rng, samples, rng.choice([0.03, 0.1, 0.5])),
        lambda samples: with_random_phase(rng, samples),
        lambda samples: samples * phase_of(complex_normal(rng, length, 1, antennas)),
    ][rng.integers(4)](over_tones(taps, tones))
    samples = with_noise(rng, clean, rng.choice([-10, 0, 10, 20, 60]))
    flags = {
        "predictors": str(rng.choice(["hold", "rls"])),
        "horizons": [1, 4],
        "snr_db": rng.choice([0, 20]),
    }
    if rng.random() < 0.15:
        return phase_of(samples), flags
    return samples, flags | ({"truth": clean} if length > 48 and rng.random() < 0.2 else {})


def check_agreement(validation, output):
    finding, headline = validation.coherence_finding, output.splitlines()[-1]
    versions = [one for one in (validation, validation.tracked, validation.aligned) if one]
    assert json.loads(validation.to_json())["coherent"] is (finding == "coherent")
    openings = {
        "coherent": "Phase-coherent",
        "incoherent": "NOT phase-coherent",
        "undetermined": "Cannot tell",
    }
    assert [name for name, words in openings.items() if words in output] == [finding]

    # One line alone classes the user, and only by scores that the finding lets stand.
    assert len(re.findall(r"is (non-)?predictable", output)) == (validation.judged_by is not None)
    assert headline.startswith("No verdict") == (validation.judged_by is None)
    if finding != "coherent":
        assert validation.judged_by != "results"
        assert "floor removed" not in output
    if finding == "undetermined":
        assert "ZFBF wins" not in output
        assert not any(version.link.predictable for version in versions)
    if "non-predictable" in headline:
        assert not any(version.link.predictable for version in versions)
    elif validation.judged_by:
        basis = validation if validation.judged_by == "results" else validation.tracked
        best_db = min(score.nmse_db for score in basis.results if score.horizon == 1)
        assert basis.link.predictable
        assert best_db <= basis.link.break_even_db or "only if the noise floor is all noise" in output
    if validation.coherent:
        assert float(re.search(r"follows from the past \(.* to (\S+) dB", output)[1]) < -0.5
        assert validation.aligned is None
        assert ("may still have some phase noise" in output) == bool(validation.tracked)

    for floor, table in re.findall(r"Noise floor: about (\S+) dB.*\n\n((?:.+\n)+)", output):
        assert float(floor) <= min(map(float, re.findall(r"(\S+) \N{PLUS-MINUS SIGN}", table)))


@pytest.mark.parametrize("seeds", [range(60), pytest.param(range(60, 300), marks=pytest.mark.slow)])
def test_the_lines_of_a_report_agree(seeds, capsys):
    seen = set()
    for seed in seeds:
        samples, flags = varied_recording(np.random.default_rng(seed))
        validation = predict(samples, **flags)
        show_validation(validation, as_json=False)
        try:
            check_agreement(validation, output := capsys.readouterr().out)
        except AssertionError as error:
            error.add_note(f"Seed {seed}:\n{output}")
            raise
        seen.add((validation.coherence_finding, validation.judged_by))
    assert seen >= {
        ("coherent", "results"),
        ("incoherent", "tracked"),
        ("incoherent", None),
        ("undetermined", None),
    }
