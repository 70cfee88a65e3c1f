"""Plots with one bar or mark for each user."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mimoloop.report.style import NEUTRAL_COLOUR, STC_COLOUR, ZFBF_COLOUR, legend_above, new_plot, user_colour
from mimoloop.results.summary import Summary


def rates(summary: Summary) -> Figure:
    figure, axes = _user_plot("bit per channel use", summary)
    ids = [user.id for user in summary.users]
    axes.bar(ids, [user.rate for user in summary.users], color=[user_colour(i, len(ids)) for i in ids])
    return figure


def activity(summary: Summary) -> Figure:
    figure, axes = _user_plot("share of the slots", summary)
    active = np.array([user.activity for user in summary.users])
    space_time = active * np.nan_to_num([user.stc_share for user in summary.users])
    ids = range(len(active))
    axes.bar(ids, active - space_time, color=ZFBF_COLOUR, label="ZFBF")
    axes.bar(ids, space_time, bottom=active - space_time, color=STC_COLOUR, label="space-time")
    axes.use_sticky_edges = False
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend_above(figure)
    return figure


def errors(summary: Summary) -> Figure:
    figure, axes = _user_plot("NMSE (dB)", summary)
    axes.plot([user.nmse_db for user in summary.users], "o", color=NEUTRAL_COLOUR, label="true")
    axes.plot([user.reported_nmse_db for user in summary.users], "k_", markersize=16, label="reported")
    legend_above(figure)
    return figure


def _user_plot(y_label: str, summary: Summary) -> tuple[Figure, Axes]:
    figure, axes = new_plot("UE", y_label, width_in=3.3)
    axes.set_xlim(-0.7, len(summary.users) - 0.3)
    axes.xaxis.set_major_locator(
        MaxNLocator(10 if len(summary.users) <= 20 else 5, integer=True, min_n_ticks=1)
    )
    return figure, axes
