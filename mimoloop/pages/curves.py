"""A run's records, summed over bins of slots, so that their size does not grow with the run."""

from collections.abc import Generator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from airlink.arrays import FloatArray, IntArray
from mimoloop.data.results.records import Arrays
from mimoloop.data.storage.snapshot import open_snapshot

_BLOCK_VALUES = 2**18
# More than so many would be a grey blur.
_MOST_WARM_UPS = 50
# These datasets are summed as they are, where the run has them.
_PLAIN = (
    *("scored", "served", "queue", "reported_channel_power", "reported_error_variance"),
    *("bits", "block_sent", "block_failed", "signal_power", "leak_power"),
    *("duration_s", "latency_s", "missed", "unix_time_s"),
    *("packets_delivered", "packets_dropped", "packets_lost", "packet_delay_slots"),
)
_DERIVED_FROM = ("power", "space_time", "csi_age", "channel_power", "squared_error")


class Curves(NamedTuple):
    """Series that are summed over bins of slots. Slots count the rows of records.h5, drop after drop.

    Attributes:
        edges: (bins + 1,). The first slot of each bin, and the end of the last.
        sums: Each (bins, columns), by name. One whose name starts with "worst" holds maxima.
        warm_ups: The first slot and the end of each stretch that is not scored. Empty if there are very many.
    """

    edges: IntArray
    sums: dict[str, FloatArray]
    warm_ups: list[tuple[int, int]]

    @property
    def slots(self) -> FloatArray:
        """The middle of each bin."""
        return (self.edges[:-1] + self.edges[1:]) / 2

    def ratio(self, name: str, over: str = "slots") -> FloatArray:
        """Divide one sum by another, which by default gives its mean. NaN where the divisor is zero."""
        return quotient(self.sums[name], self.sums[over])

    def running_rates(self, scored: bool = True) -> FloatArray:
        """Each user's mean rate over the scored slots so far, or over the warm-up so far, (bins, users).

        It is NaN in the bins that have no such slots, and while they are too few to fill one.
        """
        rates, slots = self.sums["scored_served"], self.sums["scored"]
        if not scored:
            rates, slots = self.sums["served"] - rates, self.sums["slots"] - slots
        counts = slots.cumsum(axis=0)
        is_shown = (slots > 0) & (counts >= min(self.edges[1] - self.edges[0], slots.sum()))
        return quotient(rates.cumsum(axis=0), is_shown * counts)

    def coarser(self, factor: int) -> "Curves":
        """Merge each `factor` bins. A last one under half as wide is noisy, so it joins the one before."""
        starts = np.arange(0, len(self.edges) - 1, factor)
        if (
            len(starts) > 1
            and self.edges[-1] - self.edges[starts[-1]] < (self.edges[factor] - self.edges[0]) / 2
        ):
            starts = starts[:-1]
        edges = np.append(self.edges[starts], self.edges[-1])
        return Curves(edges, _merged(self.sums, starts), self.warm_ups)


def quotient(dividends: FloatArray, divisors: FloatArray) -> FloatArray:
    """Divide, with NaN where the divisor is not positive."""
    return dividends / np.where(divisors > 0, divisors, np.nan)


class CurveBins:
    """Sums consecutive slots into at most so many bins, which start at `width` slots each.

    When the bins are full their width doubles or, if the window `slides`, the oldest are let go.
    """

    def __init__(self, most_bins: int, width: int = 1, slides: bool = False) -> None:
        self._most_bins, self.width, self._slides = most_bins, width, slides
        self._sums: dict[str, FloatArray] = {}
        self._warm_ups: list[tuple[int, int]] = []
        self.slots = 0

    def add(self, series: dict[str, FloatArray]) -> None:
        """Add the next slots, as `read_series` gives them."""
        first, self.slots = self.slots, self.slots + len(series["slots"])
        while not self._slides and self.slots > self._most_bins * self.width:
            self._sums = _merged(self._sums, np.arange(0, -(-first // self.width), 2))
            self.width *= 2
        new = _merged(series, np.union1d([0], np.arange(-first % self.width, self.slots - first, self.width)))
        if self._sums:
            held = len(self._sums["slots"])
            new = {name: np.concatenate([values, new[name]]) for name, values in self._sums.items()}
            if first % self.width:
                new = _merged(new, np.delete(np.arange(len(new["slots"])), held))
        self._sums = {name: values[-self._most_bins :] for name, values in new.items()}
        self._note_warm_ups(first, series["scored"][:, 0])

    def curves(self) -> Curves:
        """Give the bins so far. There must have been a slot."""
        sizes = self._sums["slots"][:, 0].astype(int)
        edges = self.slots - sizes.sum() + np.append(0, sizes.cumsum())
        return Curves(
            edges, self._sums, list(self._warm_ups) if len(self._warm_ups) <= _MOST_WARM_UPS else []
        )

    def _note_warm_ups(self, first: int, scored: FloatArray) -> None:
        changes = first + np.flatnonzero(np.diff(scored, prepend=1, append=1))
        for start, end in changes.reshape(-1, 2).tolist():
            if self._warm_ups and self._warm_ups[-1][1] == start:
                start = self._warm_ups.pop()[0]
            self._warm_ups.append((start, end))
        oldest = self.slots - self._most_bins * self.width
        self._warm_ups = [span for span in self._warm_ups if span[1] > oldest][-_MOST_WARM_UPS - 1 :]


def _merged(sums: dict[str, FloatArray], starts: IntArray) -> dict[str, FloatArray]:
    return {
        name: (np.fmax if name.startswith("worst") else np.add).reduceat(values, starts)
        for name, values in sums.items()
    }


def read_series(records: Path, first_slot: int = 0) -> Generator[dict[str, FloatArray], None, None]:
    """Read the slots from `first_slot` on in blocks, as the series to sum, each (slots, columns)."""
    with open_snapshot(records) as file:
        slots, subbands, users = file["power"].shape
        datasets = {name: file[name] for name in (*_PLAIN, *_DERIVED_FROM) if name in file}
        step = max(1, _BLOCK_VALUES // (subbands * users))
        for start in range(first_slot, slots, step):
            yield _series({name: dataset[start : start + step] for name, dataset in datasets.items()})


def _series(block: Arrays) -> dict[str, FloatArray]:
    active, coded = block["power"] > 0, block["space_time"].any(axis=2)
    present = ~np.isnan(block["csi_age"]) if "csi_age" in block else True
    series = {name: block[name] for name in _PLAIN if name in block} | {
        "slots": np.ones(len(active)),
        "scored_served": block["served"] * block["scored"][:, None],
        "streams": active.sum(axis=2).mean(axis=1),
        "in_use": active.any(axis=2).mean(axis=1),
        "space_time": coded.mean(axis=1),
        "channel_power": np.where(present, block["channel_power"], 0.0),
        "squared_error": np.where(present, block["squared_error"], 0.0),
    }
    if "latency_s" in block:
        is_known = np.isfinite(block["latency_s"])
        series |= {
            "latency_s": np.where(is_known, block["latency_s"], 0.0),
            "latency_known": is_known,
            "worst_latency_s": block["latency_s"],
        }
    return {name: values.reshape(len(active), -1).astype(float) for name, values in series.items()}
