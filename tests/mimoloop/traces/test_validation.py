import json
import math
import re
from pathlib import Path

import numpy as np
import pytest

import mimoloop
from airlink.arrays import complex_normal, from_db
from mimoloop.data.traces.coherence import judge_coherence
from mimoloop.jobs.validation.alignment import Method, align
from mimoloop.jobs.validation.causal import FixedMean, predictions
from mimoloop.jobs.validation.scoring import nmse_with_margin
from mimoloop.jobs.validation.tracking import track
from mimoloop.running.wiring.predictors import build_predictor
from tests.mimoloop.traces.fading import gauss_markov, with_random_phase
from tests.scenarios import paper_channel

RECORDINGS = Path(__file__).parents[4] / "shared/channels"


def table(results):
    return {(score.predictor, score.horizon): score.nmse_db for score in results}


def test_scores_and_the_verdict_agree_with_closed_forms(rng):
    rho, horizons = 0.99, [1, 4, 16]
    validation = mimoloop.predict(
        gauss_markov(rng, rho, 6000, 8),
        predictors=[{"name": "rls", "order": 2}],
        horizons=horizons,
        rate_hz=500,
    )
    found = table(validation.results)
    for horizon in horizons:
        assert found["hold", horizon] == pytest.approx(10 * math.log10(2 - 2 * rho**horizon), abs=0.5)
        assert found["rls order=2", horizon] == pytest.approx(
            10 * math.log10(1 - rho ** (2 * horizon)), abs=0.5
        )
    link = validation.link
    assert link.max_delay == pytest.approx(
        math.log(1 - from_db(link.break_even_db)) / math.log(rho**2), abs=1.5
    )
    assert (link.predictable, link.max_delay_is_lower_bound, link.max_delay_s) == (
        True,
        False,
        pytest.approx(link.max_delay / 500),
    )


def test_the_fixed_mean_wins_on_a_static_channel(rng):
    found = table(
        mimoloop.predict(1j + 0.1 * complex_normal(rng, 2000, 4), predictors="hold", horizons=[1]).results
    )
    assert [found["mean", 1], found["hold", 1]] == pytest.approx([-20, -17], abs=0.3)


def test_the_interval_covers_the_true_error_about_as_often_as_it_says(rng):
    covered = 0
    for _ in range(300):
        channel = gauss_markov(rng, 0.9, 2000)
        nmse_db, margin = nmse_with_margin(np.abs(np.diff(channel)) ** 2, np.abs(channel[1:]) ** 2)
        covered += abs(nmse_db - 10 * math.log10(0.2)) < margin
    assert 0.9 < covered / 300 < 0.99


@pytest.mark.parametrize(("snr_db", "lost"), [(10, 0), (30, 0), (20, 0.05)])
def test_the_noise_floor_is_found(snr_db, lost, rng):
    true, noisy = paper_channel(rng, "separated", 75, snr_db, 2000)
    share = np.sum(abs(noisy - true) ** 2) / np.sum(abs(noisy) ** 2)
    noisy[rng.random(2000) < lost] = np.nan
    floor_db = mimoloop.predict(noisy, predictors="hold", horizons=[1]).noise_floor_db
    assert floor_db == pytest.approx(10 * math.log10(share), abs=0.6)


@pytest.mark.parametrize("name", ["auto", "rls", "esprit", "subspace", "tones", "hold", "mean"])
def test_changing_later_samples_leaves_earlier_predictions_alone(name, rng):
    def predicted(samples):
        if name == "mean":
            return np.concatenate(list(predictions(FixedMean(298), samples, 3)))
        user = mimoloop.load_config({"antennas": 4, "users": [{"predictor": name}]}).users[0]
        return np.concatenate(list(predictions(build_predictor(user, 3), samples, 3)))

    samples = paper_channel(rng, "packed", 30, 20, 600)[1]
    samples[100], samples[200, 0, 1] = np.nan, np.nan
    changed = np.concatenate([samples[:250], 1000 * complex_normal(rng, 350, 1, 4)])
    before, after = predicted(samples), predicted(changed)
    assert np.array_equal(before[:253], after[:253])
    assert before[252].any()
    assert not np.allclose(before[253:], after[253:])


def test_what_predict_hands_a_predictor_does_not_depend_on_later_samples(rng):
    heard = []

    class Listener:
        def __init__(self, delay):
            heard.append([])

        def step(self, estimate):
            heard[-1].append(estimate)
            return estimate

    samples = paper_channel(rng, "packed", 30, 20, 200)[1]
    for version in (samples, np.concatenate([samples[:150], 777 * samples[150:]])):
        found = table(mimoloop.predict(version, predictors=[Listener], horizons=[2]).results)
        assert found["Listener", 2] == found["hold", 2]
    assert np.array_equal(heard[0][:150], heard[1][:150])


@pytest.mark.parametrize("angles", ["separated", "packed"])
@pytest.mark.parametrize(
    ("speed_kmh", "snr_db"), [(75, 20), (75, 0), (75, 200), (150, 20), (5, 20), (0, 200)]
)
@pytest.mark.parametrize("antennas", [1, 4])
def test_simulated_channels_are_coherent_until_each_snapshot_gets_a_phase(
    angles, speed_kmh, snr_db, antennas, rng
):
    samples = paper_channel(rng, angles, speed_kmh, snr_db, 1000)[1][:, :, :antennas]
    assert judge_coherence([samples]).coherent
    assert not judge_coherence([with_random_phase(rng, samples)]).coherent


def test_an_incoherent_recording_keeps_its_raw_scores_and_gains_aligned_ones(rng):
    static = np.fft.fft(complex_normal(rng, 1, 4, 2), 128, axis=1)[:, :32] / 2
    clean = static + 0.1 * complex_normal(rng, 400, 32, 2)
    coherent, spoiled = (
        mimoloop.predict(samples, predictors="hold", horizons=[1])
        for samples in (clean, with_random_phase(rng, clean))
    )
    assert (coherent.coherent, coherent.aligned, spoiled.coherent) == (True, None, False)
    assert table(spoiled.results)["hold", 1] == pytest.approx(3, abs=0.5)
    assert table(spoiled.aligned.results)["hold", 1] == pytest.approx(
        table(coherent.results)["hold", 1], abs=0.3
    )
    assert spoiled.aligned.method == "phase and timing slope, common to all links"
    assert (coherent.tracked, spoiled.tracked.method) == (None, "phase and timing")
    assert table(spoiled.tracked.results)["hold", 1] == pytest.approx(
        table(coherent.results)["hold", 1], abs=0.3
    )
    assert (spoiled.link.predictable, spoiled.aligned.link.predictable) == (False, True)


def test_a_recording_with_phase_noise_gains_tracked_scores_that_are_nearly_those_without_it(rng, tmp_path):
    clean = paper_channel(rng, "separated", 75, 25, 1600)[1]
    noisy = clean * np.exp(0.15j * np.cumsum(rng.normal(size=1600)))[:, None, None]
    noisy[[700, 1000]], noisy[rng.random(noisy.shape) < 0.0005] = np.nan, np.nan
    plugin = f"{Path(__file__).parents[3]}/examples/rotating_hold.py:RotatingHold"
    flags = {"predictors": ["auto", "rls", plugin], "horizons": [2], "axes": "time,tone,tx"}
    steady, spoiled = mimoloop.predict(clean, **flags), mimoloop.predict(noisy, out=tmp_path, **flags)
    assert (steady.tracked, spoiled.tracked.method) == (None, "phase")
    best, raw, tracked = (table(one.results) for one in (steady, spoiled, spoiled.tracked))
    assert raw["auto", 2] - 8 > tracked["auto", 2] == pytest.approx(best["auto", 2], abs=3)
    assert tracked["rls", 2] < best["rls", 2] + 2
    assert "Scores with the oscillator tracked" in (tmp_path / "report.html").read_text()


def test_tracked_scores_find_nothing_to_predict_in_noise_and_never_look_ahead(rng):
    samples = with_random_phase(rng, gauss_markov(rng, 0.0, 300, 8, 4))
    tracked = mimoloop.predict(samples, predictors="auto", horizons=[1], axes="time,tone,tx").tracked
    assert min(table(tracked.results).values()) > -0.3
    samples = with_random_phase(rng, gauss_markov(rng, 0.99, 300, 8, 4))
    whole, part = (track(samples[:length], np.arange(8)).corrected for length in (300, 200))
    np.testing.assert_array_equal(whole[:200], part)


def test_alignment_is_exact_on_uneven_tones_and_never_looks_ahead(rng):
    tones, static = np.r_[-14:0:2, -1, 1:15:2], complex_normal(rng, 1, 15, 2)
    phases, slopes = rng.uniform(-0.4, 0.4, (2, 50, 1, 2))
    samples = static * rng.uniform(0.5, 2, (50, 1, 2)) * np.exp(1j * (8 * phases + slopes * tones[:, None]))
    samples[20] = np.nan
    aligned = align(samples, tones, Method(True, True, True))
    np.testing.assert_allclose(np.delete(aligned, 20, 0), np.repeat(samples[:1], 49, 0), atol=1e-9)
    np.testing.assert_allclose(align(samples[:30], tones, Method(True, True, True)), aligned[:30], atol=1e-12)


def test_a_single_incoherent_coefficient_gets_no_aligned_score(rng):
    validation = mimoloop.predict(with_random_phase(rng, np.ones((100, 1, 1))), predictors="hold")
    assert (validation.coherent, validation.aligned) == (False, None)
    assert "no aligned score" in validation.notes[-1]


@pytest.mark.parametrize("noise", [0.1, 10])
def test_bursts_are_scored_apart_and_those_of_noise_are_left_out(noise, rng):
    real = [paper_channel(rng, "packed", 75, 20, 300)[1] for _ in range(3)]
    empty = list(noise * complex_normal(rng, 5, 300, 1, 4))
    flags = {"predictors": "rls", "horizons": [1], "segment": 300}
    mixed = mimoloop.predict(
        np.concatenate([*empty[:3], *real[:2], *empty[3:], real[2], real[0][:9]]), **flags
    )
    assert (mixed.bursts, mixed.noise_bursts, mixed.scored_snapshots) == (3, 5, 450)
    assert table(mixed.results) == pytest.approx(
        table(mimoloop.predict(np.concatenate(real), **flags).results)
    )
    assert table(mixed.results)["rls", 1] < -15
    with pytest.raises(mimoloop.ConfigError, match="each of its 5 bursts looks like noise"):
        mimoloop.predict(np.concatenate(empty), **flags)


@pytest.mark.skipif(not RECORDINGS.is_dir(), reason="the public recordings are not part of the repository")
@pytest.mark.parametrize(
    ("name", "axes", "hold_db", "aligned_hold_db", "even"),
    [
        ("sample_0x5_64_3000.dat", None, 3.7, -19.6, True),
        ("sample_0x1_ap.dat", None, 2.7, -17.1, False),
        ("ath_csi_1.dat", None, 2.8, -24.0, False),
        ("H_real_imag_filtered_float64.npy", "time,rx,tx,reim,tone", -11.1, None, None),
        ("cdl_c_30kmh.npy", None, -7.3, None, None),
    ],
)
def test_public_recordings(name, axes, hold_db, aligned_hold_db, even):
    simulated = name.startswith("cdl")
    validation = mimoloop.predict(
        RECORDINGS / name, predictors="auto" if simulated else "hold", horizons=[1], axes=axes
    )
    assert table(validation.results)["hold", 1] == pytest.approx(hold_db, abs=0.3)
    assert (validation.coherent, validation.evenly_sampled) == (aligned_hold_db is None, even)
    if aligned_hold_db:
        assert table(validation.aligned.results)["hold", 1] == pytest.approx(aligned_hold_db, abs=1.5)
    if simulated:
        assert table(validation.results)["auto", 1] <= -14.5
        assert validation.noise_floor_db == pytest.approx(-20, abs=0.5)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"predictors": ["rsl"]}, "--predictor: .*did you mean 'rls'"),
        ({"predictors": ["perfect"]}, "true channel"),
        ({"horizons": [0]}, "--horizon 0"),
        ({"horizons": [80]}, "too few for --horizon 80"),
        ({"segment": 500}, "fewer than --segment 500"),
        ({"rate_hz": -1}, "--rate"),
        ({"score_from": 1}, "--score-from"),
    ],
)
def test_wrong_flags_are_named_and_leave_no_folder(flags, message, rng, tmp_path):
    with pytest.raises(mimoloop.ConfigError, match=message):
        mimoloop.predict(complex_normal(rng, 100, 2), out=tmp_path / "out", **flags)
    assert not list(tmp_path.iterdir())


def test_the_command_prints_a_table_or_json_and_writes_a_page(command, rng, tmp_path):
    name = "<b>$x$.npy"
    np.save(tmp_path / name, with_random_phase(rng, paper_channel(rng, "packed", 5, 30, 300)[1]))
    plugin = f"{Path(__file__).parents[3]}/examples/rotating_hold.py:RotatingHold"
    flags = [
        "--predictor",
        plugin,
        "--predictor",
        "{name: RLS, order: 4}",
        "--horizon",
        "2",
        "--rate",
        "1 kHz",
    ]
    status, output, _ = command("predict", name, *flags)
    assert status == 0
    assert re.search(r"Horizon +RotatingHold +rls order=4 +hold +mean\n.*\n2 \(2 ms\)", output)
    assert "NOT phase-coherent" in output
    assert "ZFBF wins up to a feedback delay" in output.splitlines()[-1]
    page = (tmp_path / re.search(r"Report: (.*)", output)[1]).read_text()
    assert ("<b>$x" in page, "&lt;b&gt;$x" in page, page.count("<img")) == (False, True, 4)

    status, output, _ = command("predict", name, "--predictor", "hold", "--json", "--out", "a")
    result = json.loads(output)
    assert result == json.loads((tmp_path / "a/prediction.json").read_text())
    assert (status, result["coherent"], result["rate_hz"]) == (0, False, None)
    assert {"predictor", "horizon", "nmse_db"} <= set(result["results"][0])
    assert command("predict", name, "--out", "a")[0] == 2
