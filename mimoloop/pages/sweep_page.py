"""The plots and the page of a sweep."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from mimoloop.config.schema import Config
from mimoloop.config.spelling import as_text
from mimoloop.data.results.sweep import SweepResult
from mimoloop.pages.interval_plots import Row, draw_bars, draw_line, groups
from mimoloop.pages.labels import key_name, with_unit
from mimoloop.pages.style import data_uri, legend_beside, literal, new_plot, save, user_colour
from mimoloop.pages.tables import SWEEP_METRICS, sweep_rate_unit, sweep_table
from mimoloop.pages.templating import render, write_report

_RATES = ("sum_rate", "min_rate")
_MOST_TICKS = 12


def write_sweep_page(folder: Path, result: SweepResult, config: Config) -> None:
    """Write a sweep's report.html, and a PNG and a PDF of each plot in it."""
    plots, unit = {}, sweep_rate_unit(result)
    names = _names(result.keys, unit)
    for metric, title in SWEEP_METRICS.items():
        rows = [row for row in result.rows if (row["user"], row["metric"]) == ("all", metric)]
        if names and any(math.isfinite(row["mean"]) for row in rows):
            figure = _plot(rows, names, _y_label(metric, title, unit))
            save(figure, folder / metric)
            plots[title] = data_uri(figure)
    page = render("sweep.html", result=result, config=config, table=sweep_table(result), plots=plots)
    write_report(folder, page)


def _names(keys: Sequence[str], rate_unit: str) -> dict[str, tuple[str, str]]:
    """Each key's name and unit. Keys that would share a name keep their own spelling."""
    names = {key: key_name(key, rate_unit) for key in keys}
    return {key: name if list(names.values()).count(name) == 1 else (key, "") for key, name in names.items()}


def _y_label(metric: str, title: str, rate_unit: str) -> str:
    if metric == "sum_log_rate":
        return f"Sum of ln(rate in {rate_unit})"
    return with_unit(title, rate_unit) if metric in _RATES else title


def _plot(rows: Sequence[Row], names: dict[str, tuple[str, str]], y_label: str) -> Figure:
    """Lines against the first key that is a number, or else bars against the first key."""
    numeric = [key for key in names if not any(isinstance(row[key], str) for row in rows)]
    x = (numeric or list(names))[0]
    series = groups(
        rows, lambda row: literal("\n".join(_setting(row[key], *names[key]) for key in names if key != x))
    )
    colours = [user_colour(index, len(series)) for index in range(len(series))]
    figure, axes = new_plot(literal(with_unit(*names[x])), y_label, height_in=4)
    if numeric:
        # Lines that coincide then show through each other.
        dashes = itertools.cycle(["-", "--", ":", "-."])
        for (label, line), colour in zip(series.items(), colours, strict=True):
            draw_line(axes, line, x, label=label, color=colour, linestyle=next(dashes))
        _mark_values(axes, sorted({row[x] for row in rows}), in_hertz=names[x][1] == "Hz")
    else:
        ticks = list(dict.fromkeys(row[x] for row in rows))
        bars = {label: _at_each(ticks, x, some) for label, some in series.items()}
        draw_bars(axes, bars, [literal(as_text(tick)) for tick in ticks], colours)
        if sum(len(tick.get_text()) for tick in axes.get_xticklabels()) > 70:
            axes.tick_params("x", labelrotation=30)
    legend_beside(figure)
    return figure


def _setting(value: str | float, name: str, unit: str) -> str:
    if isinstance(value, str):
        text = value
    elif unit == "Hz":
        text = EngFormatter(unit)(value)
    else:
        text = f"{value:,.10g} {'slot' if (value, unit) == (1, 'slots') else unit}"
    return f"{with_unit(name, '')}: {text.strip()}"


def _at_each(ticks: Sequence[object], x: str, rows: Sequence[Row]) -> list[Row]:
    """A point that lacks the metric must leave a gap, and not shift the bars after it."""
    by_tick = {row[x]: row for row in rows}
    return [by_tick.get(tick, {"mean": math.nan}) for tick in ticks]


def _mark_values(axes: Axes, values: Sequence[float], in_hertz: bool) -> None:
    """Put the ticks at the values that were run, where those are far enough apart."""
    is_logarithmic = values[0] > 0 and values[-1] / values[0] >= 50
    if is_logarithmic:
        axes.set_xscale("log")
        axes.minorticks_off()
    places = np.log(values) if is_logarithmic else np.array(values)
    if np.all(np.diff(places) >= np.ptp(places) / (_MOST_TICKS + 0.5)):
        axes.set_xticks(values)
    axes.xaxis.set_major_formatter(EngFormatter() if in_hertz else "{x:,.10g}")
