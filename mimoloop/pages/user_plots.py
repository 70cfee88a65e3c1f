"""Plots with one bar, mark or panel for each user."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from mimoloop.data.metrics.modem import latest_constellation
from mimoloop.data.results.summary import Summary
from mimoloop.data.storage.snapshot import open_snapshot
from mimoloop.pages.style import NEUTRAL_COLOUR, STC_COLOUR, ZFBF_COLOUR, legend_above, new_plot, user_colour

_MOST_USERS, _COLUMNS = 8, 4
_LAST_SLOTS, _MOST_SLOTS = 2000, 250


def rates(summary: Summary, unit: str) -> Figure:
    """Plot each user's mean rate."""
    figure, axes = _user_plot(unit, summary)
    ids = [user.id for user in summary.users]
    axes.bar(ids, [user.rate for user in summary.users], color=[user_colour(i, len(ids)) for i in ids])
    return figure


def activity(summary: Summary) -> Figure:
    """Plot each user's share of the slots, split by mode."""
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


def errors(summary: Summary) -> Figure | None:
    """Plot each user's NMSE, true and as it reported it, or return None if no user has either."""
    true, reported = np.transpose([(user.nmse_db, user.reported_nmse_db) for user in summary.users])
    known = [value for value in (*true, *reported) if np.isfinite(value)]
    if not known:
        return None
    figure, axes = _user_plot("NMSE (dB)", summary)
    if np.isfinite(true).any():
        axes.plot(true, "o", color=NEUTRAL_COLOUR, label="true")
    if np.isfinite(reported).any():
        axes.plot(reported, "k_", markersize=16, label="reported")
    # A tenth of a decibel must not fill the plot.
    axes.set_ylim(min(known) - 3, max(known) + 3)
    legend_above(figure)
    return figure


def _user_plot(y_label: str, summary: Summary) -> tuple[Figure, Axes]:
    figure, axes = new_plot("UE", y_label, width_in=3.3)
    axes.set_xlim(-0.7, len(summary.users) - 0.3)
    axes.xaxis.set_major_locator(
        MaxNLocator(10 if len(summary.users) <= 20 else 5, integer=True, min_n_ticks=1)
    )
    return figure, axes


def constellations(records: Path) -> Figure:
    """Plot each user's last equalised symbols, of the modulation that it was sent most."""
    with open_snapshot(records) as file:
        schemes, symbols = (file[name][-_LAST_SLOTS:, :_MOST_USERS] for name in ("scheme", "constellation"))
    users = schemes.shape[1]
    columns, rows = min(users, _COLUMNS), -(-users // _COLUMNS)
    figure = Figure(figsize=(10, rows * min(10 / columns + 0.2, 4)), layout="constrained")
    for user in range(users):
        axes = figure.add_subplot(rows, columns, user + 1, xlim=(-1.5, 1.5), ylim=(-1.5, 1.5), aspect=1)
        name, points = latest_constellation(schemes[:, user], symbols[:, user], _MOST_SLOTS)
        axes.plot(points.real, points.imag, ".", color=ZFBF_COLOUR, markersize=1.5, rasterized=True)
        axes.set_title(f"UE {user}: {name}", fontsize=10)
        axes.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1], xlabel="I", ylabel="" if user % columns else "Q")
    return figure
