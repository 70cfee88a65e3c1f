"""`mimoloop paper --beyond`: `expected-rate` beside the paper's two policies, all with `auto`."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

from mimoloop.config.loading import load_config
from mimoloop.paper.plates import Plate
from mimoloop.report.estimate_plots import Row, draw_line, groups
from mimoloop.report.style import legend_above, new_panels, user_colour
from mimoloop.sweeps.batch import PointRuns
from mimoloop.sweeps.estimates import estimate
from mimoloop.sweeps.points import Point

REPEATS = 3
_POLICIES = ("expected-rate", "two-class", "mismatched")
_LINE_STYLES = {1: "-", 4: "--", 16: ":"}


def points(quick: bool) -> list[Point]:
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
        "delay": [4] if quick else list(_LINE_STYLES),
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


def draw_plate(results: Sequence[PointRuns]) -> Plate:
    rows = list(_advantages(results))
    by_panel = groups(rows, lambda row: f"{row['channel']}, {row['rates']} rates")
    figure, panels = new_panels("SNR (dB)", "gain in the sum of ln(rate)", list(by_panel), height_in=4.6)
    speeds = sorted({row["speed_kmh"] for row in rows})
    for axes, of_panel in zip(panels, by_panel.values(), strict=True):
        axes.axhline(0, color="black", linewidth=0.8)
        for label, line in groups(
            of_panel, lambda row: f"{row['speed_kmh']} km/h, delay {row['delay']}"
        ).items():
            colour = user_colour(speeds.index(line[0]["speed_kmh"]), len(speeds))
            draw_line(
                axes, line, "snr_db", label=label, color=colour, linestyle=_LINE_STYLES[line[0]["delay"]]
            )
        axes.set_yscale("symlog", linthresh=0.1)
    panels[0].yaxis.set_major_formatter("{x:g}")
    legend_above(figure, columns=3)
    caption = (
        "How far expected-rate is above the better of two-class and mismatched, on the same channels. "
        "Eight users with the auto predictor, on the angles of Fig. 5 or in an urban macrocell. "
        "The scale is linear within 0.1."
    )
    return Plate("beyond", "Scheduling by expected rate", caption, figure, rows)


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
