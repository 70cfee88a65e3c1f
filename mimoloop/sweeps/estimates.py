"""Means over repeats, with 95% confidence intervals, as tidy rows."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from mimoloop.results.summary import Summary
from mimoloop.sweeps.batch import PointRuns
from mimoloop.sweeps.points import describe

_MODEM_METRICS = ("goodput_mbps", "bler", "evm_db", "null_depth_db", "frame_loss")
CELL_METRICS = (
    "sum_rate",
    "sum_log_rate",
    "min_rate",
    "zfbf_share",
    "stc_share",
    "delay_slots",
    "feedback_bit_rate",
    *_MODEM_METRICS,
    "streams_per_subband",
)
USER_METRICS = (
    "rate",
    "activity",
    "stc_share",
    "outage_share",
    "nmse_db",
    "reported_nmse_db",
    "backlog",
    "delay_slots",
    *_MODEM_METRICS,
)
_TRAFFIC_METRICS = ("backlog", "delay_slots")

Row = dict[str, Any]


class Estimate(NamedTuple):
    mean: float
    ci_low: float
    ci_high: float
    repeats: int


def estimate(samples: Sequence[float]) -> Estimate:
    """Student's interval. One sample has none, and a sample that is not finite leaves no mean.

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
    """One row for each point, user ("all" for the cell) and metric."""
    return [row for runs in results for row in _rows_of(runs)]


def _rows_of(runs: PointRuns) -> Iterator[Row]:
    summaries, users = runs.summaries, runs.point.config.each_user
    absent = set(_MODEM_METRICS if runs.point.config.air == "channel" else ())
    absent |= {"feedback_bit_rate"} if runs.point.config.feedback_bits is None else set()
    subjects = [("all", CELL_METRICS, any(user.has_traffic for user in users))]
    for user, metrics, has_traffic in [
        *subjects,
        *((i, USER_METRICS, u.has_traffic) for i, u in enumerate(users)),
    ]:
        sources = [summary.users[user] if isinstance(user, int) else summary for summary in summaries]
        for metric in metrics:
            if (has_traffic or metric not in _TRAFFIC_METRICS) and metric not in absent:
                figures = estimate([getattr(source, metric) for source in sources])
                yield {**runs.point.labels, "user": user, "metric": metric, **figures._asdict()}


def run_rows(results: Sequence[PointRuns]) -> list[Row]:
    """One row for each run. Rows of one repeat share their channels, so they can be compared in pairs."""
    return [
        {**point.labels, "repeat": index, "run_seed": point.repeat(index).seed}
        | {metric: getattr(run, metric, math.nan) for metric in CELL_METRICS}
        | (
            {"warnings": " ".join(run.warnings), "error": ""}
            if isinstance(run, Summary)
            else {"warnings": "", "error": run}
        )
        for point, repeats in results
        for index, run in enumerate(repeats)
    ]


def failures(results: Sequence[PointRuns]) -> list[str]:
    """One line for each point that had a failure."""
    return [
        f"{describe(point.labels) or 'the config'}: {len(errors)} of {len(repeats)} runs failed: {errors[0]}"
        for point, repeats in results
        if (errors := [run for run in repeats if isinstance(run, str)])
    ]


def warnings(results: Sequence[PointRuns]) -> list[str]:
    """One line for each point that had a warning."""
    return [
        f"{describe(runs.point.labels) or 'the config'}: {found[0]}"
        for runs in results
        if (found := [warning for summary in runs.summaries for warning in summary.warnings])
    ]
