"""`mimoloop paper --beyond`: `expected-rate` beside the paper's two policies, all with `auto`."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from mimoloop.config.loading import load_config
from mimoloop.jobs.paper import PaperStudy, run_points
from mimoloop.jobs.sweeps import intervals
from mimoloop.jobs.sweeps.intervals import Row, estimate
from mimoloop.jobs.sweeps.points import Point, PointRuns
from mimoloop.jobs.sweeps.sweep import Workers

_REPEATS = 3
_POLICIES = ("expected-rate", "two-class", "mismatched")


def run_beyond(out: Path, quick: bool, workers: Workers) -> PaperStudy:
    """Run the three policies on every case, and return by how much `expected-rate` beats the better rival."""
    repeats = 1 if quick else _REPEATS
    results, _, notices = run_points(_points(quick), repeats, out, workers)
    # The rivals' warnings would drown ours: the mismatched policy starves users as a matter of course.
    ours = [runs for runs in results if runs.point.labels["policy"] == "expected-rate"]
    return PaperStudy(list(_advantages(results)), notices + intervals.warnings(ours), repeats)


def _points(quick: bool) -> list[Point]:
    """The policies of one case follow each other."""
    length = {"warmup_slots": 400, "slots": 200} if quick else {"warmup_slots": 1000, "slots": 1500}
    base = load_config(
        "paper-fig5", {"transport": "in-process", "drops": 1, "users.*.predictor": "auto", **length}
    )
    channels = {"sinusoids": base, "scm": load_config(base, {"users.*.channel": "scm"})}
    axes: dict[str, Sequence[Any]] = {
        "channel": list(channels),
        "rates": ["optimistic", "outage"],
        "speed_kmh": [30] if quick else [5, 30, 120],
        "delay": [4] if quick else [1, 4, 16],
        "snr_db": [0, 30] if quick else [0, 15, 30],
        "policy": _POLICIES,
    }
    keys = ["scheduler.rates", "users.*.channel.speed_kmh", "feedback_delay", "snr_db", "scheduler.policy"]
    return [
        Point(
            dict(zip(axes, case, strict=True)),
            load_config(channels[case[0]], dict(zip(keys, case[1:], strict=True))),
        )
        for case in itertools.product(*axes.values())
    ]


def _advantages(results: Sequence[PointRuns]) -> Iterator[Row]:
    for start in range(0, len(results), len(_POLICIES)):
        case = results[start : start + len(_POLICIES)]
        # A user that received nothing makes the sum minus infinity, which is stored as NaN.
        ours, *others = (
            [-math.inf if math.isnan(run.sum_log_rate) else run.sum_log_rate for run in runs.summaries]
            for runs in case
        )
        rival = max(others, key=sum)
        labels = {key: label for key, label in case[0].point.labels.items() if key != "policy"}
        gains = estimate([mine - theirs for mine, theirs in zip(ours, rival, strict=True)])
        yield {**labels, "rival": _POLICIES[1 + others.index(rival)], **gains._asdict()}
