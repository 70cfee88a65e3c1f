"""Plots over the slots of a run. They average over bins, so that their size does not grow with it."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from airlink.arrays import FloatArray
from mimoloop.config.schema import Config
from mimoloop.data.metrics.means import mode_series, per_user_series
from mimoloop.data.storage.stored_run import StoredRun
from mimoloop.pages.style import MOST_IN_LEGEND, STC_COLOUR, ZFBF_COLOUR, legend_above, new_plot, user_colour

_MOST_SHADED_DROPS = 50


class Curves(NamedTuple):
    """A run's series, averaged over bins of slots.

    Attributes:
        slots: (bins,). The middle of each bin, with the drops laid end to end.
        means: Each (bins, ...), by name.
    """

    slots: FloatArray
    means: dict[str, FloatArray]

    def running_rates(self) -> FloatArray:
        """Each user's mean rate over the scored slots so far, (bins, users). NaN before the first."""
        with np.errstate(invalid="ignore"):
            rates: FloatArray = self.means["scored_rate"].cumsum(axis=0) / self.means["scored"].cumsum(axis=0)
        return rates

    def coarser(self, factor: int) -> "Curves":
        """Merge each `factor` bins into one."""
        starts = np.arange(0, len(self.slots), factor)
        sizes = np.diff(starts, append=len(self.slots))
        means = {name: np.add.reduceat(mean, starts) / sizes[:, None] for name, mean in self.means.items()}
        return Curves(np.add.reduceat(self.slots, starts) / sizes, means)


def read_curves(run: StoredRun, bins: int) -> Curves:
    """Bin every `per_user_series` of a run, and "modes", "scored", and "scored_rate" beside them."""
    total = run.count_slots()
    width = -(-total // bins)
    sizes = np.diff(np.arange(0, total, width), append=total)
    sums: dict[str, FloatArray] = {}
    start = 0
    for records in run.record_blocks():
        series = per_user_series(records)
        scored = records.scored[:, None].astype(float)
        series |= {"modes": mode_series(records), "scored": scored, "scored_rate": series["rate"] * scored}
        bin_of_slot = (start + np.arange(len(scored))) // width
        for name, values in series.items():
            np.add.at(sums.setdefault(name, np.zeros((len(sizes), values.shape[1]))), bin_of_slot, values)
        start += len(scored)
    return Curves(
        np.cumsum(sizes) - sizes / 2, {name: total / sizes[:, None] for name, total in sums.items()}
    )


def running_averages(curves: Curves, config: Config) -> Figure:
    """Plot each user's mean rate so far."""
    figure, axes = _time_plot("bit per channel use", curves, config)
    _draw_users(figure, axes, curves.slots, curves.running_rates())
    axes.set_ylim(bottom=0)
    return figure


def queues(curves: Curves, config: Config) -> Figure:
    """Plot each user's queue."""
    figure, axes = _time_plot("queue (bit per channel use)", curves, config)
    _draw_users(figure, axes, curves.slots, curves.means["queue"])
    axes.set_ylim(bottom=0)
    return figure


def modes(curves: Curves, config: Config) -> Figure:
    """Plot the shares of ZFBF and of space-time coding."""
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
    """Plot each user's NMSE: the true one or, on radios, the reported one."""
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
