"""A report's plots over the slots of a run."""

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from matplotlib.typing import ColorType

from airlink.arrays import FloatArray
from mimoloop.data.storage.stored_run import StoredRun
from mimoloop.pages.charts import Chart
from mimoloop.pages.curves import CurveBins, Curves, read_series
from mimoloop.pages.labels import rate_unit
from mimoloop.pages.run_facts import resume_slots
from mimoloop.pages.style import (
    MOST_IN_LEGEND,
    STC_COLOUR,
    ZFBF_COLOUR,
    legend_above,
    literal,
    new_plot,
    user_colour,
)

_STYLES = {"solid": "-", "dashed": "--", "dots": "."}
_EVENT_COLUMNS = 4
# For lines that are no user's. The first users' colours are not among them.
_OTHER_COLOURS = ("#2d3748", "#d62728", "#2ca02c", "#9467bd", "#17becf", "#e377c2", "#bcbd22", "#8c564b")


def read_curves(run: StoredRun, bins: int) -> Curves:
    """Sum a run's records into at most so many bins. It must have a slot."""
    summed = CurveBins(bins, width=-(-run.count_slots() // bins))
    for series in read_series(run.records_path):
        summed.add(series)
    return summed.curves()


def draw_chart(chart: Chart, curves: Curves, run: StoredRun) -> Figure:
    """Plot one of the `time_charts` of these curves."""
    figure, axes = _time_plot(chart.y_label, curves, run)
    users = len(run.summary.users)
    others = itertools.cycle(_OTHER_COLOURS)
    for line in chart.lines:
        is_named = line.user is None or users <= MOST_IN_LEGEND
        colour = next(others) if line.user is None else user_colour(line.user, users)
        label = literal(line.label) if is_named else None
        axes.plot(curves.slots, line.values, _STYLES[line.style], linewidth=1.2, color=colour, label=label)
        # A value between two gaps makes no line.
        known = np.pad(np.isfinite(line.values), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        if line.style == "solid" and alone.any():
            axes.plot(curves.slots[alone], line.values[alone], ".", markersize=3, color=colour)
    if chart.starts_at_zero:
        _start_at_zero(axes)
    if chart.is_count:
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    legend_above(figure, _EVENT_COLUMNS if chart.is_count else None)
    return figure


def running_averages(curves: Curves, run: StoredRun) -> Figure:
    """Plot each user's mean rate so far."""
    figure, axes = _time_plot(rate_unit(run.config.air == "waveform"), curves, run)
    users, scored, warm_up = (
        len(run.summary.users),
        curves.running_rates(),
        curves.running_rates(scored=False),
    )
    for user in range(users):
        label = f"UE {user}" if users <= MOST_IN_LEGEND else None
        draw_running(axes, curves.slots, scored[:, user], warm_up[:, user], user_colour(user, users), label)
    _start_at_zero(axes)
    legend_above(figure)
    return figure


def draw_running(
    axes: Axes,
    slots: FloatArray,
    scored: FloatArray,
    warm_up: FloatArray,
    colour: ColorType,
    label: str | None,
) -> None:
    """Draw a running average: solid over the scored slots, and dashed over the warm-up."""
    axes.plot(slots, scored, color=colour, linewidth=1.2, label=label)
    axes.plot(slots, warm_up, "--", color=colour, linewidth=1.2)


def modes(curves: Curves, run: StoredRun) -> Figure:
    """Plot the shares of ZFBF and of space-time coding."""
    figure, axes = _time_plot("share of the slots", curves, run)
    in_use, space_time = curves.ratio("in_use")[:, 0], curves.ratio("space_time")[:, 0]
    axes.stackplot(
        curves.slots,
        [in_use - space_time, space_time],
        colors=[ZFBF_COLOUR, STC_COLOUR],
        labels=["ZFBF", "space-time"],
        alpha=0.8,
    )
    axes.set_ylim(0, 1)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend_above(figure)
    return figure


def slot_plot(y_label: str) -> tuple[Figure, Axes]:
    """Make a figure with one plot over the slots."""
    figure, axes = new_plot("slot", y_label, height_in=2.9)
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True))
    axes.xaxis.set_major_formatter("{x:,.0f}")
    return figure, axes


def _start_at_zero(axes: Axes) -> None:
    """Start the vertical axis just under zero, where it does not hide a line of zeros."""
    top = 1.08 * axes.dataLim.ymax if axes.dataLim.ymax > 0 else 1
    axes.set_ylim(-0.02 * top, top)


def _time_plot(y_label: str, curves: Curves, run: StoredRun) -> tuple[Figure, Axes]:
    figure, axes = slot_plot(y_label)
    axes.set_xlim(0, curves.edges[-1])
    for start, end in curves.warm_ups:
        axes.axvspan(start, end, color="black", alpha=0.07, linewidth=0)
    for slot in resume_slots(run.summary):
        axes.axvline(slot, color="black", linestyle=":", linewidth=1)
    return figure, axes
