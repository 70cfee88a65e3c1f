"""Means over repeats, with 95% confidence intervals, as tidy rows."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from mimoloop.data.results.summary import Summary, Swept, UserSummary, marked_metrics
from mimoloop.jobs.sweeps.points import PointRuns, describe

_CELL_METRICS, _USER_METRICS = marked_metrics(Summary, Swept), marked_metrics(UserSummary, Swept)
Row = dict[str, Any]


class Estimate(NamedTuple):
    """A mean over repeats, with its 95% confidence interval."""

    mean: float
    ci_low: float
    ci_high: float
    repeats: int


def estimate(samples: Sequence[float]) -> Estimate:
    """Give the mean of n samples, and Student's interval mean +- t(0.975, n - 1) s / sqrt(n).

    One sample has no interval, and a sample that is not finite leaves no mean.

    >>> [round(bound, 2) for bound in estimate([1.0, 2.0, 3.0])]
    [2.0, -0.48, 4.48, 3]
    """
    count = len(samples)
    mean = float(np.mean(samples)) if count and np.isfinite(samples).all() else math.nan
    if count < 2 or math.isnan(mean):
        return Estimate(mean, math.nan, math.nan, count)
    margin = float(stdtrit(count - 1, 0.975) * np.std(samples, ddof=1) / math.sqrt(count))
    return Estimate(mean, mean - margin, mean + margin, count)


def tidy_rows(results: Sequence[PointRuns]) -> list[Row]:
    """Make the rows of results.csv: one for each point, user ("all" for the cell) and metric."""
    return [row for runs in results for row in _rows_of(runs)]


def _rows_of(runs: PointRuns) -> Iterator[Row]:
    config, summaries = runs.point.config, runs.summaries
    has = {
        None: True,
        "waveform": config.air == "waveform",
        "feedback_bits": config.feedback_bits is not None,
    }
    with_traffic = [user.has_traffic for user in config.each_user]
    subjects: list[tuple[int | str, bool]] = [("all", any(with_traffic)), *enumerate(with_traffic)]
    for user, has_traffic in subjects:
        sources = [summary.users[user] if isinstance(user, int) else summary for summary in summaries]
        for metric, mark in _CELL_METRICS if user == "all" else _USER_METRICS:
            if has_traffic if mark.needs == "traffic" else has[mark.needs]:
                interval = estimate([getattr(source, metric) for source in sources])
                yield {**runs.point.labels, "user": user, "metric": metric, **interval._asdict()}


def run_rows(results: Sequence[PointRuns]) -> list[Row]:
    """Make the rows of runs.csv. Those of one repeat share their channels, so they compare in pairs."""
    return [
        {**point.labels, "repeat": index, "run_seed": point.repeat(index).seed}
        | {metric: getattr(run, metric, math.nan) for metric, _ in _CELL_METRICS}
        | (
            {"warnings": " ".join(run.warnings), "error": ""}
            if isinstance(run, Summary)
            else {"warnings": "", "error": run}
        )
        for point, repeats in results
        for index, run in enumerate(repeats)
    ]


def failures(results: Sequence[PointRuns]) -> list[str]:
    """Describe, in one line each, the points that had a failed run."""
    return [
        f"{describe(point.labels) or 'the config'}: {len(errors)} of {len(repeats)} runs failed: {errors[0]}"
        for point, repeats in results
        if (errors := [run for run in repeats if isinstance(run, str)])
    ]


def warnings(results: Sequence[PointRuns]) -> list[str]:
    """Describe, in one line each, the points that had a run with a warning."""
    return [
        f"{describe(runs.point.labels) or 'the config'}: {found[0]}"
        for runs in results
        if (found := [warning for summary in runs.summaries for warning in summary.warnings])
    ]
