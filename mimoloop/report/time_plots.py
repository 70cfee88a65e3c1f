"""Plots over the slots of a run, with the drops laid end to end."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from airlink.arrays import FloatArray
from mimoloop.config.schema import Config
from mimoloop.report.curves import Curves
from mimoloop.report.style import MOST_IN_LEGEND, STC_COLOUR, ZFBF_COLOUR, legend_above, new_plot, user_colour

_MOST_SHADED_DROPS = 50


def running_averages(curves: Curves, config: Config) -> Figure:
    figure, axes = _time_plot("bit per channel use", curves, config)
    _draw_users(figure, axes, curves.slots, curves.running_rates())
    axes.set_ylim(bottom=0)
    return figure


def queues(curves: Curves, config: Config) -> Figure:
    figure, axes = _time_plot("queue (bit per channel use)", curves, config)
    _draw_users(figure, axes, curves.slots, curves.means["queue"])
    axes.set_ylim(bottom=0)
    return figure


def modes(curves: Curves, config: Config) -> Figure:
    figure, axes = _time_plot("share of the slots", curves, config)
    shares = curves.means["modes"].T
    axes.stackplot(
        curves.slots, shares, colors=[ZFBF_COLOUR, STC_COLOUR], labels=["ZFBF", "space-time"], alpha=0.8
    )
    axes.set_ylim(0, 1)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend_above(figure)
    return figure


def errors(curves: Curves, config: Config) -> Figure:
    figure, axes = _time_plot("NMSE (dB)", curves, config)
    error, power = (
        ("reported_error_variance", "reported_channel_power")
        if config.radio
        else ("squared_error", "channel_power")
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        nmse_db = 10 * np.log10(curves.means[error] / curves.means[power])
    # An exact prediction has no place on a logarithmic axis, its first slot included.
    nmse_db[:, [user.predictor.name == "perfect" for user in config.each_user]] = np.nan
    _draw_users(figure, axes, curves.slots, nmse_db)
    return figure


def _time_plot(y_label: str, curves: Curves, config: Config) -> tuple[Figure, Axes]:
    figure, axes = new_plot("slot", y_label)
    end = curves.slots[-1] + curves.slots[0]
    axes.set_xlim(0, end)
    if config.warmup_slots and config.drops <= _MOST_SHADED_DROPS:
        for start in range(0, int(curves.slots[-1]), config.slots_per_drop):
            axes.axvspan(start, start + config.warmup_slots, color="black", alpha=0.07, linewidth=0)
    return figure, axes


def _draw_users(figure: Figure, axes: Axes, slots: FloatArray, series: FloatArray) -> None:
    users = series.shape[1]
    for user, values in enumerate(series.T):
        label = f"UE {user}" if users <= MOST_IN_LEGEND and np.isfinite(values).any() else None
        axes.plot(slots, values, color=user_colour(user, users), linewidth=1.2, label=label)
    legend_above(figure)
