"""Several runs on one page."""

import itertools
import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from mimoloop.data.storage.stored_run import StoredRun
from mimoloop.pages import tables
from mimoloop.pages.interval_plots import draw_bars
from mimoloop.pages.style import data_uri, legend_beside, literal, new_plot, user_colour
from mimoloop.pages.templating import render
from mimoloop.pages.time_plots import read_curves

_USER_METRICS = {
    "rate": "Rate (bit per channel use)",
    "activity": "Activity (share of the slots)",
    "stc_share": "Space-time coded (share of the active slots)",
    "nmse_db": "Prediction error (NMSE in dB)",
    "delay_ms": "Mean delay (ms)",
}


def render_comparison(runs: Sequence[StoredRun]) -> str:
    """Render one page with the metrics of several runs, the keys in which they differ, and plots."""
    names = [run.folder.resolve().name for run in runs]
    if len(set(names)) < len(names):
        names = [str(run.folder) for run in runs]
    named = {f"{number}: {name}": run for number, (name, run) in enumerate(zip(names, runs, strict=True), 1)}
    plots = {"Running average of the sum rate": _running_sum_rates(named)}
    for field, title in _USER_METRICS.items():
        if any(math.isfinite(getattr(user, field)) for run in runs for user in run.summary.users):
            plots[title] = _per_user(named, field)
    headlines = [tables.headlines(run.summary, complete=True) for run in runs]
    return render(
        "comparison.html",
        results=tables.Table(
            ["Run", *headlines[0]],
            [[name, *figures.values()] for name, figures in zip(named, headlines, strict=True)],
            (0,),
        ),
        differences=_differences(named),
        warnings=[f"{name}: {warning}" for name, run in named.items() for warning in run.summary.warnings],
        plots={title: data_uri(figure) for title, figure in plots.items()},
    )


def _differences(runs: dict[str, StoredRun]) -> tables.Table:
    settings = [run.config.flattened() for run in runs.values()]
    rows = [
        [key, *(each.get(key, "-") for each in settings)] for key in dict.fromkeys(itertools.chain(*settings))
    ]
    return tables.Table(["Key", *runs], [row for row in rows if len(set(row[1:])) > 1], range(len(runs) + 1))


def _running_sum_rates(runs: dict[str, StoredRun]) -> Figure:
    figure, axes = new_plot("slot", "bit per channel use")
    for index, (name, run) in enumerate(runs.items()):
        if not run.records_path.exists():
            continue
        curves = read_curves(run, bins=400)
        colour = user_colour(index, len(runs))
        axes.plot(curves.slots, curves.running_rates().sum(axis=1), color=colour, label=literal(name))
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    legend_beside(figure)
    return figure


def _per_user(runs: dict[str, StoredRun], field: str) -> Figure:
    figure, axes = new_plot("UE", field)
    series = {
        literal(name): [{"mean": getattr(user, field)} for user in run.summary.users]
        for name, run in runs.items()
    }
    ticks = [str(user) for user in range(max(map(len, series.values())))]
    draw_bars(axes, series, ticks, [user_colour(index, len(runs)) for index in range(len(runs))])
    legend_beside(figure)
    return figure
