"""How well a run kept time: its missed deadlines, the age of its CSI, and its latency."""

import math
from typing import Any

import numpy as np

from airlink.arrays import FloatArray
from mimoloop.config.schema import Config
from mimoloop.data.metrics.loop_warnings import Pace
from mimoloop.data.metrics.scoring import RecordBatch
from mimoloop.data.results.summary import Spread

_LEAST, _BINS_A_DECADE, _DECADES = 1e-3, 200, 12


class TimingTotals:
    """The missed deadlines, latencies and ages of the CSI over the scored slots."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._seconds = 0.0
        self._new_reports = np.zeros(len(config.each_user), int)
        self._latencies_ms, self._ages = Histogram(), Histogram()
        self._misses = self._slots = 0

    def add(self, batch: RecordBatch) -> None:
        """Add a batch, if its run goes by the wall clock or loses reports."""
        scored, ages = batch.records.scored, batch.records.csi_age
        if batch.timing or self._config.network.report_loss:
            self._ages.add(ages[scored].ravel())
        if batch.timing:
            self._latencies_ms.add(1000 * batch.timing.latency_s[scored])
            self._misses += int(batch.timing.missed[scored].sum())
            self._slots += int(scored.sum())
            self._seconds += float(batch.timing.duration_s[scored].sum())
            # Without a new report, the CSI is a slot older than before.
            self._new_reports += (np.diff(ages[scored], axis=0, prepend=np.inf) <= 0).sum(axis=0)

    def pace(self) -> Pace | None:
        """Describe how the slots went, or return None if none went by a clock."""
        if not self._slots:
            return None
        return Pace(self._seconds / self._slots, float(self._new_reports.min()) / self._slots)

    def metrics(self) -> dict[str, Any]:
        """Compute the summary's timing fields."""
        is_paced = (self._config.clock == "real-time" or self._config.streams) and self._slots > 0
        return {
            "latency_ms": self._latencies_ms.spread(),
            "csi_age_slots": self._ages.spread(whole=True),
            "deadline_misses": self._misses if is_paced else None,
            "missed_share": self._misses / self._slots if is_paced else math.nan,
        }


class Histogram:
    """A logarithmic histogram, which gives quantiles to within a percent in memory that does not grow."""

    def __init__(self) -> None:
        self._counts = np.zeros(_BINS_A_DECADE * _DECADES, int)
        self._worst = -math.inf

    def add(self, values: FloatArray) -> None:
        """Count those of the values that are finite."""
        values = values[np.isfinite(values)]
        bins = np.rint(_BINS_A_DECADE * np.log10(np.maximum(values, _LEAST) / _LEAST)).astype(int)
        self._counts += np.bincount(np.minimum(bins, len(self._counts) - 1), minlength=len(self._counts))
        self._worst = values.max(initial=self._worst)

    def spread(self, whole: bool = False) -> Spread | None:
        """Give the median, 99th percentile and maximum, rounded if `whole`, or None without values."""
        if not (total := self._counts.sum()):
            return None
        bins = np.searchsorted(self._counts.cumsum(), [0.5 * total, 0.99 * total])
        quantiles = np.minimum(_LEAST * 10 ** (bins / _BINS_A_DECADE), self._worst)
        median, p99 = (quantiles.round() if whole else quantiles).tolist()
        return Spread(median=median, p99=p99, worst=float(self._worst))
