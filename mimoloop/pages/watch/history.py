"""A run's charts from its first slot on, kept up to date by reading only what is new."""

import threading
import time
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from airlink.arrays import FloatArray
from mimoloop.config.schema import Config
from mimoloop.data.results.summary import Summary
from mimoloop.data.storage.event_log import Event, read_events
from mimoloop.pages.charts import Chart, Line, time_charts
from mimoloop.pages.curves import CurveBins, Curves, read_series

_BINS, _RECENT_WIDTH = 125, 80
RECENT_SLOTS = _BINS * _RECENT_WIDTH
# A long run's history is read in turns of this length, so that the page shows it as it comes.
_TURN_S = 1.0
_MOST_USERS = 10
# These come first, and then any others.
_ORDER = (
    "rates",
    "goodput",
    "packet_delay",
    "packet_loss",
    "block_errors",
    "null_depth",
    "streams",
    "errors",
    "loop_delay",
    "missed",
    "events",
)


class History:
    """The bins of the whole run, and those of its last `RECENT_SLOTS`. Neither grows with the run."""

    def __init__(self, folder: Path, config: Config) -> None:
        self._folder, self.config = folder, config
        self._whole, self._recent = CurveBins(_BINS), CurveBins(_BINS, _RECENT_WIDTH, slides=True)
        self._events: list[Event] = []
        self._events_offset = 0
        self._lock = threading.Lock()

    def describe(self, recent: bool = False) -> dict[str, Any]:
        """Read the slots that are new, and give the charts as the page draws them."""
        with self._lock:
            is_whole = self._read_records()
            if not self._whole.slots:
                return {"charts": [], "is_whole": True}
            self._read_events()
            curves = (self._recent if recent else self._whole).curves().coarser(1)
            events = [event for event in self._events if is_whole or event.slot < self._whole.slots]
        summary = Summary.from_json((self._folder / "summary.json").read_bytes())
        charts = time_charts(curves, self.config, summary, events)
        names = [name for name in dict.fromkeys([*_ORDER, *charts]) if name in charts]
        return {
            "charts": [_plain(name, charts[name]) for name in names],
            "is_whole": is_whole,
            "edges": curves.edges.tolist(),
            "warm_ups": curves.warm_ups,
            "unix_times_s": _times(curves),
            "recent_slots": RECENT_SLOTS,
        }

    def _read_records(self) -> bool:
        """Return whether the end was reached."""
        if not (records := self._folder / "records.h5").exists():
            return True
        until_s = time.monotonic() + _TURN_S
        with closing(read_series(records, self._whole.slots)) as blocks:
            for series in blocks:
                self._whole.add(series)
                self._recent.add(series)
                if time.monotonic() > until_s:
                    return False
        return True

    def _read_events(self) -> None:
        new, self._events_offset = read_events(self._folder, self._events_offset)
        merged: dict[tuple[int, str, str], Event] = {}
        for event in self._events + new:
            # The older ones are only ever shown in the bins of the whole run.
            is_old = event.slot < self._whole.slots - RECENT_SLOTS
            slot = event.slot - event.slot % self._whole.width if is_old else event.slot
            key = (slot, event.source, event.kind)
            merged[key] = event._replace(number=event.number + (merged[key].number if key in merged else 0))
        self._events = list(merged.values())


def _times(curves: Curves) -> list[float] | None:
    return curves.ratio("unix_time_s")[:, 0].round(1).tolist() if "unix_time_s" in curves.sums else None


def _plain(name: str, chart: Chart) -> dict[str, Any]:
    lines = [line._asdict() | {"values": line.values.round(4).tolist()} for line in _few(chart.lines)]
    return chart._asdict() | {"name": name, "lines": lines}


def _few(lines: list[Line]) -> Iterable[Line]:
    """Stand for many users by the highest, the median and the lowest in each bin."""
    users = [line for line in lines if line.user is not None]
    if all((line.user or 0) < _MOST_USERS for line in users):
        return lines
    values: FloatArray = np.array([line.values for line in users])
    spread = np.full((3, values.shape[1]), np.nan)
    known = np.isfinite(values).any(axis=0)
    spread[:, known] = np.nanquantile(values[:, known], [1, 0.5, 0], axis=0)
    labels = ("Highest UE", "Median UE", "Lowest UE")
    return [*(line for line in lines if line.user is None), *map(Line, labels, spread)]
