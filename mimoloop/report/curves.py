"""A run's records, averaged over bins of slots so that a plot's size does not grow with the run."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from airlink.arrays import FloatArray
from mimoloop.results.records import count_slots, read_records
from mimoloop.results.series import mode_series, per_user_series


class Curves(NamedTuple):
    """`slots`, (bins,), is the middle of each bin with the drops laid end to end. `means` are (bins, ...)."""

    slots: FloatArray
    means: dict[str, FloatArray]

    def running_rates(self) -> FloatArray:
        """Each user's mean rate over the scored slots so far, (bins, users). NaN before the first."""
        with np.errstate(invalid="ignore"):
            rates: FloatArray = self.means["scored_rate"].cumsum(axis=0) / self.means["scored"].cumsum(axis=0)
        return rates

    def coarser(self, factor: int) -> "Curves":
        starts = np.arange(0, len(self.slots), factor)
        sizes = np.diff(starts, append=len(self.slots))
        means = {name: np.add.reduceat(mean, starts) / sizes[:, None] for name, mean in self.means.items()}
        return Curves(np.add.reduceat(self.slots, starts) / sizes, means)


def read_curves(path: Path, bins: int) -> Curves:
    """Bin every series of the tally. Adds "modes", "scored", and "scored_rate", the rate in scored slots."""
    total = count_slots(path)
    width = -(-total // bins)
    sizes = np.diff(np.arange(0, total, width), append=total)
    sums: dict[str, FloatArray] = {}
    start = 0
    for records in read_records(path):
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
