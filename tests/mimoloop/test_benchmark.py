"""`mimoloop benchmark`: its data, its baseline, its intervals and its command."""

import itertools
import json
import re
import threading
from pathlib import Path

import msgspec
import numpy as np
import pytest
import scipy.stats

import mimoloop
from airlink.arrays import complex_normal
from mimoloop.data.results.benchmark import BenchmarkScore
from mimoloop.jobs.benchmark.intervals import stratified_ratio
from mimoloop.jobs.benchmark.shared_ar import shared_ar_forecast
from mimoloop.jobs.benchmark.windows import conditions_of, draw_window

SMALL = {"profiles": "D", "windows": 6, "workers": 1}
PLUGIN = """
import os

class Scaled:
    def __init__(self, delay, factor):
        self.factor = factor

    def step(self, estimate):
        if self.factor == "exit":
            os._exit(3)
        return estimate * (1 / self.factor)
"""


def test_every_54_windows_cover_each_of_the_published_conditions_once():
    grid = sorted(itertools.product([1, 10, 30], [30, 100, 300], range(0, 26, 5)))
    for start in (0, 54):
        assert sorted(conditions_of(7, "C", start + index) for index in range(54)) == grid


def test_the_history_has_noise_at_its_snr_and_the_future_has_none():
    """CDL-A has 23 delays, so whatever lies outside their span over the subcarriers is noise."""
    for index in range(3):
        history, future = draw_window(1, "A", index, standard_doppler=False, drift=False)
        directions, strengths, _ = np.linalg.svd(np.hstack(list(future)))
        assert strengths[23] < 1e-9 * strengths[0]
        noise = np.mean(np.abs(directions[:, 23:].conj().T @ history) ** 2)
        snr_db = 10 * np.log10(np.mean(np.abs(history) ** 2) / noise - 1)
        assert snr_db == pytest.approx(conditions_of(1, "A", index).snr_db, abs=0.2)


def test_the_direct_ray_has_the_doppler_shift_of_a_heading_in_three_dimensions():
    """At 10 m/s, 2.4 GHz and 2.352 ms it is 0.188 sin(zenith) cos(azimuth), whose rms is half of 0.188."""
    futures = (draw_window(1, "D", index, False, False).future for index in range(1, 180, 3))
    shifts = np.array([np.angle(np.vdot(future[:-1], future[1:])) / (2 * np.pi) for future in futures])
    assert 0.16 < np.abs(shifts).max() < 0.189
    assert np.sqrt(np.mean(shifts**2)) == pytest.approx(0.094, rel=0.2)


@pytest.mark.parametrize("drift", [False, True])
def test_only_drift_takes_the_channel_out_of_its_first_delays(drift):
    future = draw_window(1, "D", 2, standard_doppler=False, drift=drift).future
    first = np.linalg.svd(future[0], full_matrices=False)[0][:, :14]
    outside = np.linalg.norm(future[3] - first @ (first.conj().T @ future[3])) / np.linalg.norm(future[3])
    assert (outside > 1e-7) == drift


def test_the_shared_ar_continues_eight_sinusoids_that_all_coefficients_share(rng):
    phasors = np.exp(2j * np.pi * np.outer(np.arange(20), np.arange(8) / 8.5 + 0.02))
    channel = np.tensordot(phasors, complex_normal(rng, 8, 30, 4), 1)
    assert shared_ar_forecast(channel[:16], 4) == pytest.approx(channel[16:], abs=0.01)


def test_the_intervals_hold_the_true_ratio_in_95_percent_of_trials(rng):
    scales, counts, held = [0.02, 0.2, 1.0], [25, 24, 24], 0
    for _ in range(600):
        bases = [scale * rng.gamma(3, 1 / 3, count) for scale, count in zip(scales, counts, strict=True)]
        values = [0.4 * base * rng.gamma(8, 1 / 8, len(base)) for base in bases]
        _, low, high = stratified_ratio(values, bases)
        held += low < 0.4 < high
    assert held / 600 == pytest.approx(0.95, abs=0.03)


def test_the_interval_of_one_stratum_is_students_on_a_log_scale(rng):
    values = rng.gamma(3, 1, 10)
    mean, _, high = stratified_ratio([values], [np.ones(10)])
    margin = scipy.stats.ttest_1samp(values, 0).confidence_interval().high - mean
    assert (mean, np.log(high / mean)) == pytest.approx((values.mean(), margin / mean))


def test_each_horizon_gets_a_new_predictor_and_16_pilots_and_zero_scores_one():
    made = []

    class Zero:
        def __init__(self, delay):
            self.delay, self.shapes = delay, []
            made.append(self)

        def step(self, estimate):
            self.shapes.append(estimate.shape)
            return 0 * estimate

    result = mimoloop.benchmark(Zero, **SMALL)
    assert [one.delay for one in made] == [1, 2, 3, 4] * 6
    assert all(one.shapes == [(300, 32)] * 16 for one in made)
    zero, baseline = result.score("Zero", "D"), result.score("shared AR(8)", "D")
    assert [zero.nmse, zero.nmse_ci_low, zero.nmse_ci_high, *zero.nmse_by_speed] == pytest.approx([1] * 6)
    assert (zero.ratio, zero.ratio_ci_low) == pytest.approx((1 / baseline.nmse, 1 / baseline.nmse_ci_high))
    with pytest.raises(KeyError, match="'Zero' on 'mean' was not scored"):
        result.score("Zero")


def test_hold_scores_the_mean_of_each_antennas_nmse_and_every_speed_counts_alike():
    windows = [draw_window(5, "D", index, True, False) for index in range(7)]
    nmse = np.array([np.sum(abs(one - old[-1]) ** 2, 1) / np.sum(abs(one) ** 2, 1) for old, one in windows])
    expected = np.array([nmse[speed::3].mean(axis=(0, 2)) for speed in range(3)])
    flags = SMALL | {"windows": 7, "seed": 5, "standard_doppler": True}
    hold = mimoloop.benchmark("hold", **flags).score("hold", "D")
    assert hold.nmse == pytest.approx(expected.mean())
    assert hold.nmse_by_horizon + hold.nmse_by_speed == pytest.approx([*expected.mean(0), *expected.mean(1)])


def test_a_plug_in_that_cannot_go_to_a_worker_runs_here():
    lock = threading.Lock()

    class Locked:
        def __init__(self, delay):
            pass

        def step(self, estimate):
            with lock:
                return estimate

    result = mimoloop.benchmark(Locked, **SMALL | {"workers": 2})
    assert result.score("Locked", "D").nmse == result.score("hold", "D").nmse


def test_workers_score_a_plug_in_as_this_process_does_and_print_one_json_object(command, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    flags = ["--profile", "cdl-a,c", "--profile", "D", "--windows", "6", "--workers", "2", "--json"]
    status, output, errors = command(
        "benchmark", "--predictor", "{name: mine.py:Scaled, options: {factor: 2}}", *flags
    )
    assert (status, "18 of 18" in errors) == (0, True)
    printed = msgspec.json.decode(output, type=mimoloop.BenchmarkResult)
    assert json.loads(output)["format_version"] == 1
    plugin = {"name": f"{tmp_path}/mine.py:Scaled", "options": {"factor": 2}}
    here = mimoloop.benchmark(plugin, **SMALL)
    assert here.results == [score for score in printed.results if score.profile == "D"]
    holds = [printed.score("hold", profile).nmse for profile in "ACD"]
    assert printed.score("hold").nmse == pytest.approx(np.mean(holds))


def test_the_published_figures_stand_apart_and_say_where_they_come_from(command):
    status, output, _ = command("benchmark", "--predictor=hold", "--windows=6", "--workers=1", "--drift")
    ours, published = output.split("Published")
    assert status == 0
    assert re.search(r"Predictor +CDL-A +CDL-C +CDL-D +Mean +CDL-B +CDL-E", ours)
    assert "LLM4CP" not in ours
    assert "A ? needs more --windows" in ours
    assert "They come from other files" in published
    assert "not even the ratios compare" in published
    assert re.search(r"CSI-4CAST, trained .* 0\.128 \(0\.531\)", published)


@pytest.mark.parametrize(
    ("factor", "message"),
    [(0, "Scaled failed: ZeroDivisionError"), ("exit", "a worker died (exit status 3)")],
)
def test_a_plug_in_that_fails_in_a_worker_fails_the_run(factor, message, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    plugin = {"name": f"{tmp_path}/mine.py:Scaled", "options": {"factor": factor}}
    with pytest.raises(mimoloop.RunError, match=re.escape(message)):
        mimoloop.benchmark(plugin, **SMALL | {"workers": 2})


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"predictors": "rsl"}, "did you mean 'rls'"),
        ({"predictors": "perfect"}, "true channel"),
        ({"profiles": "F"}, "--profile F: use one of: A, B, C, D, E"),
        ({"windows": 5}, "--windows 5: use a whole number from 6"),
        ({"seed": -1}, "--seed -1"),
        ({"workers": 0}, "--workers 0"),
    ],
)
def test_wrong_arguments_are_named(flags, message):
    with pytest.raises(mimoloop.ConfigError, match=message):
        mimoloop.benchmark(**flags)


def test_the_page_lists_every_field():
    page = (Path(__file__).parents[2] / "docs/recordings.md").read_text()
    names = [*mimoloop.BenchmarkResult.__struct_fields__, *BenchmarkScore.__struct_fields__]
    assert [name for name in names if f"`{name}`" not in page] == []


@pytest.mark.slow
def test_the_baselines_land_near_their_published_figures_and_the_standards_doppler_is_harder():
    flags = {"profiles": "A,C,D", "windows": 216}
    result = mimoloop.benchmark("hold", **flags)
    published = {one.predictor: one.nmse for one in result.published.results if one.profile == "mean"}
    for label in ("hold", "shared AR(8)"):
        assert result.score(label).nmse == pytest.approx(published[label], rel=0.25)
    standard = mimoloop.benchmark("hold", standard_doppler=True, **flags)
    assert standard.score("shared AR(8)").nmse_ci_low > result.score("shared AR(8)").nmse_ci_high


@pytest.mark.slow
def test_auto_has_at_most_half_the_error_of_the_shared_ar():
    assert mimoloop.benchmark("auto", profiles="A,C,D", windows=54, seed=3).score("auto").ratio < 0.5
