"""The plots and the page of a sweep."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from mimoloop.config.schema import Config
from mimoloop.config.spelling import as_text
from mimoloop.data.results.sweep import SweepResult
from mimoloop.jobs.sweeps.points import describe
from mimoloop.pages.interval_plots import Row, draw_bars, draw_line, groups
from mimoloop.pages.style import data_uri, legend_beside, literal, new_plot, save, user_colour
from mimoloop.pages.tables import SWEEP_METRICS, sweep_table
from mimoloop.pages.templating import render, write_report


def write_sweep_page(folder: Path, result: SweepResult, config: Config) -> None:
    """Write a sweep's report.html, and a PNG and a PDF of each plot in it."""
    plots = {}
    for metric, title in SWEEP_METRICS.items():
        rows = [row for row in result.rows if (row["user"], row["metric"]) == ("all", metric)]
        if rows and result.keys:
            figure = _plot(rows, result.keys, title)
            save(figure, folder / metric)
            plots[title] = data_uri(figure)
    page = render("sweep.html", result=result, config=config, table=sweep_table(result), plots=plots)
    write_report(folder, page)


def _plot(rows: Sequence[Row], keys: Sequence[str], title: str) -> Figure:
    """Lines against the first key that is a number, or else bars against the first key."""
    numeric = [key for key in keys if not any(isinstance(row[key], str) for row in rows)]
    x = (numeric or keys)[0]
    others = [key for key in keys if key != x]
    series = groups(rows, lambda row: literal("\n".join(describe({key: row[key]}) for key in others)))
    colours = [user_colour(index, len(series)) for index in range(len(series))]
    figure, axes = new_plot(x, title, height_in=4)
    if numeric:
        for (label, line), colour in zip(series.items(), colours, strict=True):
            draw_line(axes, line, x, label=label, color=colour)
        values = sorted({row[x] for row in rows})
        if values[0] > 0 and values[-1] / values[0] >= 50:
            axes.set_xscale("log")
    else:
        draw_bars(axes, series, list(groups(rows, lambda row: literal(as_text(row[x])))), colours)
    legend_beside(figure)
    return figure
