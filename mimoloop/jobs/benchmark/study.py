"""One `benchmark` from start to end: score every window, and average over each profile."""

from contextlib import closing

import numpy as np

from airlink.arrays import FloatArray
from mimoloop.data.results.benchmark import (
    MEAN_OF,
    MEAN_PROFILE,
    SHARED_AR,
    SPEEDS_M_S,
    BenchmarkResult,
    BenchmarkScore,
)
from mimoloop.errors import as_run_errors
from mimoloop.jobs.benchmark.intervals import stratified_ratio
from mimoloop.jobs.benchmark.published import published_figures
from mimoloop.jobs.benchmark.request import BenchmarkRequest
from mimoloop.jobs.benchmark.scoring import WindowNmse
from mimoloop.jobs.benchmark.workers import Task, score_all
from mimoloop.running.progress import show_progress


def run_benchmark(request: BenchmarkRequest, progress: bool) -> BenchmarkResult:
    """Generate the windows, and score the request's predictors beside hold and the shared AR(8)."""
    tasks = [(profile, index) for index in range(request.windows) for profile in request.profiles]
    found: dict[Task, WindowNmse] = {}
    with (
        as_run_errors(),
        show_progress(len(tasks), progress) as show,
        closing(score_all(request, tasks)) as scored,
    ):
        for task, nmse in scored:
            found[task] = nmse
            show("Windows", len(found))

    def nmse_of(label: str, profiles: list[str]) -> FloatArray:
        return np.array([[found[one, index][label] for index in range(request.windows)] for one in profiles])

    scores = [
        _score(label, column, nmse_of(label, profiles), nmse_of(SHARED_AR, profiles))
        for label in [*request.predictors, SHARED_AR]
        for column, profiles in _columns(request.profiles).items()
    ]
    return BenchmarkResult(
        seed=request.seed,
        windows=request.windows,
        standard_doppler=request.standard_doppler,
        drift=request.drift,
        results=scores,
        published=published_figures(),
    )


def _columns(profiles: list[str]) -> dict[str, list[str]]:
    """The profiles behind each column of the table. The mean follows its three, if they all were run."""
    columns = {profile: [profile] for profile in profiles if profile in MEAN_OF}
    if len(columns) == len(MEAN_OF):
        columns[MEAN_PROFILE] = list(MEAN_OF)
    return columns | {profile: [profile] for profile in profiles}


def _score(label: str, column: str, nmse: FloatArray, baseline: FloatArray) -> BenchmarkScore:
    """Both arrays are (profiles, windows, horizons). Each speed of each profile is a stratum."""
    strata = _strata(nmse)
    values, bases = ([stratum.mean(axis=1) for stratum in one] for one in (strata, _strata(baseline)))
    mean, mean_low, mean_high = stratified_ratio(values, [np.ones_like(stratum) for stratum in values])
    ratio, ratio_low, ratio_high = stratified_ratio(values, bases)
    means = np.reshape([stratum.mean(axis=0) for stratum in strata], (len(nmse), len(SPEEDS_M_S), -1))
    return BenchmarkScore(
        predictor=label,
        profile=column,
        nmse=mean,
        nmse_ci_low=mean_low,
        nmse_ci_high=mean_high,
        ratio=ratio,
        ratio_ci_low=ratio_low,
        ratio_ci_high=ratio_high,
        nmse_by_horizon=means.mean(axis=(0, 1)).tolist(),
        nmse_by_speed=means.mean(axis=(0, 2)).tolist(),
    )


def _strata(nmse: FloatArray) -> list[FloatArray]:
    """A profile's windows take the speeds in turn."""
    return [profile[speed :: len(SPEEDS_M_S)] for profile in nmse for speed in range(len(SPEEDS_M_S))]
