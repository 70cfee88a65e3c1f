"""Running the repeats of many points, less those that a folder already holds."""

import functools
import hashlib
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from mimoloop.errors import ConfigError, RunError
from mimoloop.plugins.shipping import pack
from mimoloop.processes.interpreter import usable_cores
from mimoloop.progress import ShowProgress, show_progress
from mimoloop.results.summary import Summary
from mimoloop.sweeps.dask_pool import require_dask, run_on_cluster
from mimoloop.sweeps.local_pool import run_locally
from mimoloop.sweeps.points import Point
from mimoloop.sweeps.store import Store
from mimoloop.sweeps.task import Pool, run_id


class Venue(NamedTuple):
    """Where the runs are made: on `workers` local processes (None: one a core), or on a Dask `cluster`."""

    workers: int | None = None
    cluster: str | None = None

    def check(self) -> None:
        if self.workers is not None and self.cluster is not None:
            raise ConfigError(
                "workers counts local processes, and a cluster brings its own; give one of the two"
            )
        if self.workers is not None and self.workers < 1:
            raise ConfigError(f"workers: {self.workers} is too few; use at least 1")
        if self.cluster is not None:
            require_dask()

    def pool(self, show: ShowProgress) -> Pool:
        if self.cluster is not None:
            return functools.partial(
                run_on_cluster, address=self.cluster, show_stage=lambda stage: show(stage, 0)
            )
        return functools.partial(run_locally, workers=self.workers or usable_cores())


class PointRuns(NamedTuple):
    """For each repeat of a point, its summary or the reason that it failed."""

    point: Point
    repeats: list[Summary | str]

    @property
    def summaries(self) -> list[Summary]:
        return [run for run in self.repeats if isinstance(run, Summary)]


class Batch:
    def __init__(self, points: Sequence[Point], repeats: int) -> None:
        self._points = points
        configs = [[point.repeat(index) for index in range(repeats)] for point in points]
        self._ids = [[run_id(config) for config in repeated] for repeated in configs]
        # Repeat by repeat, so that an early stop leaves every point with about as many.
        self._tasks = {
            ids[index]: pack(repeated[index])
            for index in range(repeats)
            for ids, repeated in zip(self._ids, configs, strict=True)
        }
        self.reused = 0

    def fingerprint(self) -> str:
        return hashlib.sha256("".join(self._tasks).encode()).hexdigest()[:8]

    def run(self, out: Path | None, venue: Venue, progress: bool) -> list[PointRuns]:
        venue.check()
        store = None if out is None else Store(out, self._tasks, self._description())
        runs: dict[str, Summary | str] = dict(store.finished() if store else {})
        self.reused = len(runs)
        try:
            with show_progress(len(self._tasks), progress) as show:
                show("Runs, resumed" if runs else "Starting the workers", len(runs))
                left = {name: task for name, task in self._tasks.items() if name not in runs}
                with closing(venue.pool(show)(left)) as outcomes:
                    for name, (summary, error) in outcomes if left else ():
                        if store and summary:
                            store.keep(name, summary)
                        runs[name] = Summary.from_json(summary) if summary else str(error)
                        show("Runs", len(runs))
        except (KeyboardInterrupt, RunError, OSError) as error:
            failure = RunError(f"{out}: {error.strerror}") if isinstance(error, OSError) else error
            if store:
                failure.add_note(
                    f"The finished runs are in {out}. The same sweep into that folder goes on from there."
                )
            raise failure from error.__cause__
        return [
            PointRuns(point, [runs[name] for name in ids])
            for point, ids in zip(self._points, self._ids, strict=True)
        ]

    def _description(self) -> dict[str, object]:
        return {
            "points": [
                {
                    "labels": point.labels,
                    "runs": ids,
                    "config": point.config.model_dump(mode="json", by_alias=True),
                }
                for point, ids in zip(self._points, self._ids, strict=True)
            ]
        }
