"""Which drops a run has before it, and when it ran."""

import time
from datetime import datetime
from typing import Any

from msgspec.structs import replace

from mimoloop.config.schema import Config
from mimoloop.data.results.records import Records
from mimoloop.data.results.summary import Segment, Summary


def iso_time(unix_time_s: float) -> str:
    """Write a moment in ISO 8601, as local time with its offset from UTC."""
    return datetime.fromtimestamp(unix_time_s).astimezone().isoformat(timespec="milliseconds")


class Timeline:
    """Counts a run's slots, and keeps the wall-clock times of its first start and of each resume.

    Attributes:
        slots_run, slots_scored: The slots so far, with and without the warm-ups.
        first_drop: The number of this segment's first drop.
        drop_slots: The length of each drop that this segment is to run, by the drop's number.
        planned_slots: What `slots_run` is once the run is complete.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self.slots_run = self.slots_scored = self._next_drop = 0
        self._earlier: list[Segment] = []
        self._current: Segment | None = None
        self._earlier_s = self._seconds = self._began_s = 0.0
        self._plan()

    def resume(self, summary: Summary) -> None:
        """Count all slots so far as earlier segments, and plan new drops for the scored slots that are left.

        After a kill, the records may reach half a second further than the `summary` does.
        """
        *closed, last = summary.segments or [Segment(first_drop=0, slots_run=0)]
        last = replace(last, slots_run=self.slots_run - sum(segment.slots_run for segment in closed))
        self._earlier = [segment for segment in (*closed, last) if segment.slots_run]
        self._earlier_s = self.slots_run / summary.slots_per_second if summary.slots_per_second else 0.0
        self._plan()

    def begin(self) -> None:
        """Note that this segment's first slot starts now."""
        now, self._began_s = iso_time(time.time()), time.perf_counter()
        self._current = Segment(first_drop=self.first_drop, slots_run=0, started_at=now, ended_at=now)

    def add(self, records: Records) -> None:
        """Count slots that have been stored."""
        self.slots_run += len(records.slot)
        self.slots_scored += int(records.scored.sum())
        self._next_drop = int(records.drop[-1]) + 1
        if self._current:
            slots_run = self._current.slots_run + len(records.slot)
            self._current = replace(self._current, slots_run=slots_run, ended_at=iso_time(time.time()))
            self._seconds = time.perf_counter() - self._began_s

    @property
    def drops(self) -> int:
        """The number of drops in the complete run."""
        return self.first_drop + len(self.drop_slots)

    def metrics(self) -> dict[str, Any]:
        """Compute the summary's fields on the run's length, speed and times."""
        segments = [*self._earlier, *([self._current] if self._current else [])]
        seconds = self._earlier_s + self._seconds
        return {
            "slots": self.slots_scored,
            "planned_slots": self.planned_slots,
            "slots_per_second": self.slots_run / seconds if seconds else 0.0,
            "started_at": segments[0].started_at if segments else None,
            "ended_at": segments[-1].ended_at if segments else None,
            "segments": segments,
        }

    def _plan(self) -> None:
        """A drop that is shorter than the config's comes last."""
        config = self._config
        whole, rest = divmod(config.drops * config.slots - self.slots_scored, config.slots)
        lengths = [config.slots_per_drop] * whole + ([config.warmup_slots + rest] if rest else [])
        self.first_drop = self._next_drop
        self.drop_slots = dict(enumerate(lengths, self.first_drop))
        self.planned_slots = self.slots_run + sum(lengths)
