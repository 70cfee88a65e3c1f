"""Several runs on one page."""

import itertools
import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from mimoloop.data.storage.stored_run import StoredRun
from mimoloop.pages import tables
from mimoloop.pages.interval_plots import draw_bars
from mimoloop.pages.labels import rate_unit
from mimoloop.pages.run_facts import run_facts
from mimoloop.pages.style import data_uri, legend_beside, literal, new_plot, user_colour
from mimoloop.pages.templating import render
from mimoloop.pages.time_plots import draw_running, read_curves, slot_plot

# The title and the axis of each plot.
_USER_METRICS = {
    "rate": ("Rate", "{rate}"),
    "goodput_mbps": ("Goodput", "Mbit/s"),
    "activity": ("Activity", "share of the slots"),
    "stc_share": ("Space-time coded", "share of the active slots"),
    "nmse_db": ("Prediction error", "NMSE (dB)"),
    "null_depth_db": ("Null depth", "null depth (dB)"),
    "delay_ms": ("Queueing delay, by Little's law", "delay (ms)"),
    "packet_delay_ms": ("Packet delay", "delay (ms)"),
    "packet_loss": ("Packet loss", "share of the datagrams"),
}


def render_comparison(runs: Sequence[StoredRun]) -> str:
    """Render one page with the metrics of several runs, the keys in which they differ, and plots."""
    names = [run.folder.resolve().name for run in runs]
    if len(set(names)) < len(names):
        names = [str(run.folder) for run in runs]
    named = {f"{number}: {name}": run for number, (name, run) in enumerate(zip(names, runs, strict=True), 1)}
    unit = rate_unit(*(run.config.air == "waveform" for run in runs))
    on_axis = unit.replace(" or ", "\nor ")
    plots = {"Running average of the sum rate, dashed over the warm-up": _running_sum_rates(named, on_axis)}
    for field, (title, y_label) in _USER_METRICS.items():
        if any(math.isfinite(getattr(user, field)) for run in runs for user in run.summary.users):
            plots[title] = _per_user(named, field, y_label.format(rate=on_axis))
    headlines = [tables.headlines(run.summary, complete=True) for run in runs]
    differences = _side_by_side("Key", {name: run.config.flattened() for name, run in named.items()})
    return render(
        "comparison.html",
        results=tables.Table(
            ["Run", *headlines[0]],
            [[name, *figures.values()] for name, figures in zip(named, headlines, strict=True)],
            (0,),
            f"Rates are in {unit}.",
        ).without_blanks(),
        facts=_side_by_side("", {name: run_facts(run.config, run.summary) for name, run in named.items()}),
        differences=differences._replace(rows=[row for row in differences.rows if len(set(row[1:])) > 1]),
        warnings=[f"{name}: {warning}" for name, run in named.items() for warning in run.summary.warnings],
        plots={title: data_uri(figure) for title, figure in plots.items()},
    )


def _side_by_side(heading: str, columns: dict[str, dict[str, str]]) -> tables.Table:
    keys = dict.fromkeys(itertools.chain(*columns.values()))
    rows = [[key, *(column.get(key, "-") for column in columns.values())] for key in keys]
    return tables.Table([heading, *columns], rows, range(len(columns) + 1))


def _running_sum_rates(runs: dict[str, StoredRun], unit: str) -> Figure:
    figure, axes = slot_plot(unit)
    for index, (name, run) in enumerate(runs.items()):
        if not run.records_path.exists() or not run.count_slots():
            continue
        curves = read_curves(run, bins=400)
        scored, warm_up = (curves.running_rates(scored).sum(axis=1) for scored in (True, False))
        draw_running(axes, curves.slots, scored, warm_up, user_colour(index, len(runs)), literal(name))
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=0)
    legend_beside(figure)
    return figure


def _per_user(runs: dict[str, StoredRun], field: str, y_label: str) -> Figure:
    figure, axes = new_plot("UE", y_label)
    series = {
        literal(name): [{"mean": getattr(user, field)} for user in run.summary.users]
        for name, run in runs.items()
    }
    ticks = [str(user) for user in range(max(map(len, series.values())))]
    colours = {name: user_colour(index, len(runs)) for index, name in enumerate(series)}
    known = {name: rows for name, rows in series.items() if any(math.isfinite(row["mean"]) for row in rows)}
    draw_bars(axes, known, ticks, [colours[name] for name in known])
    legend_beside(figure)
    return figure
