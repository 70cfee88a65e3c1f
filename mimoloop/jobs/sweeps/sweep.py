"""Running the repeats of many points, less those that a folder already holds."""

import functools
import hashlib
from collections.abc import Collection, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from mimoloop.config.schema import Config
from mimoloop.config.spelling import counted
from mimoloop.data.plugins.serialisation import pack
from mimoloop.data.results.summary import Summary
from mimoloop.data.results.sweep import SweepResult
from mimoloop.data.storage.sweep_folder import SweepFolder, write_csv
from mimoloop.errors import ConfigError, RunError, require_posix
from mimoloop.installation import source_digest
from mimoloop.jobs.sweeps import intervals
from mimoloop.jobs.sweeps.dask_pool import require_dask, run_on_cluster
from mimoloop.jobs.sweeps.local_pool import run_locally
from mimoloop.jobs.sweeps.points import Point, PointRuns
from mimoloop.jobs.sweeps.task import Pool, run_id
from mimoloop.running.processes.child import usable_cores
from mimoloop.running.progress import ShowProgress, show_progress


class Workers(NamedTuple):
    """Where the runs are made: on so many local `processes` (None: one a core), or on a Dask `cluster`."""

    processes: int | None = None
    cluster: str | None = None

    def check(self) -> None:
        """Raise `ConfigError` if these workers cannot be had."""
        if self.processes is not None and self.cluster is not None:
            raise ConfigError(
                "workers counts local processes, and a cluster brings its own; give one of the two"
            )
        if self.processes is not None and self.processes < 1:
            raise ConfigError(f"workers: {self.processes} is too few; use at least 1")
        if self.cluster is None:
            require_posix("a sweep on local workers", "give a Dask cluster")
        else:
            require_dask()

    def within_memory(self, configs: Sequence[Config], runs: int) -> "Workers":
        """Take fewer workers than cores if no more fit. If too many were asked for, raise `ConfigError`."""
        if self.cluster is not None:
            return self
        from mimoloop.running.memory.check import workers_that_fit

        wanted = min(self.processes or usable_cores(), runs)
        return Workers(workers_that_fit(configs, wanted, is_chosen=self.processes is not None))

    def pool(self, show: ShowProgress) -> Pool:
        """Return the function that runs tasks on these workers."""
        if self.cluster is not None:
            return functools.partial(
                run_on_cluster, address=self.cluster, show_stage=lambda stage: show(stage, 0)
            )
        return functools.partial(run_locally, workers=self.processes or usable_cores())


class SweepRuns(NamedTuple):
    """The outcome of all runs of a sweep.

    Attributes:
        reused: How many runs were found finished in the folder.
        notices: Warnings about the source code that made the runs.
    """

    points: list[PointRuns]
    reused: int
    notices: list[str]


class Sweep:
    """The runs of some points, each repeated on successive seeds."""

    def __init__(self, points: Sequence[Point], repeats: int) -> None:
        self.points = points
        configs = [[point.repeat(index) for index in range(repeats)] for point in points]
        self._ids = [[run_id(config) for config in repeated] for repeated in configs]
        # Repeat by repeat, so that an early stop leaves every point with about as many.
        self._tasks = {
            ids[index]: pack(repeated[index])
            for index in range(repeats)
            for ids, repeated in zip(self._ids, configs, strict=True)
        }

    def fingerprint(self) -> str:
        """Hash the configs of all runs, so that the same command finds its folder again."""
        return hashlib.sha256("".join(self._tasks).encode()).hexdigest()[:8]

    def run(self, out: Path | None, workers: Workers, progress: bool) -> SweepRuns:
        """Make the runs that the folder `out` does not hold from this source code, and keep each there."""
        workers.check()
        workers = workers.within_memory([point.config for point in self.points], len(self._tasks))
        # The workers are new interpreters, so they run what is on disk and not what is loaded here.
        source = source_digest()
        folder = None if out is None else SweepFolder(out, self._tasks, self._description(), source)
        runs: dict[str, Summary | str] = dict(folder.finished() if folder else {})
        reused, notices = len(runs), _outdated_notices(folder, runs) if folder else []
        try:
            with show_progress(len(self._tasks), progress) as show:
                first_stage = "Runs, again with the changed source" if notices else "Starting the workers"
                show("Runs, resumed" if runs else first_stage, len(runs))
                left = {name: task for name, task in self._tasks.items() if name not in runs}
                with closing(workers.pool(show)(left)) as outcomes:
                    for name, (text, error) in outcomes if left else ():
                        runs[name] = outcome = Summary.from_json(text) if text else str(error)
                        if folder and isinstance(outcome, Summary):
                            folder.keep(name, outcome)
                        show("Runs", len(runs))
        except (KeyboardInterrupt, RunError, OSError) as error:
            failure = RunError(f"{out}: {error.strerror}") if isinstance(error, OSError) else error
            if folder:
                failure.add_note(
                    f"The finished runs are in {out}. The same sweep into that folder goes on from there."
                )
            raise failure from error.__cause__
        points = [
            PointRuns(point, [runs[name] for name in ids])
            for point, ids in zip(self.points, self._ids, strict=True)
        ]
        return SweepRuns(points, reused, notices + _foreign_notices(points, source))

    def _description(self) -> dict[str, object]:
        return {
            "points": [
                {
                    "labels": point.labels,
                    "runs": ids,
                    "config": point.config.model_dump(mode="json", by_alias=True),
                }
                for point, ids in zip(self.points, self._ids, strict=True)
            ]
        }


def execute_sweep(sweep: Sweep, out: Path | None, workers: Workers, progress: bool) -> SweepResult:
    """Make a sweep's runs and average their repeats. With `out`, write results.csv and runs.csv there."""
    points, reused, notices = sweep.run(out, workers, progress)
    result = SweepResult(
        keys=list(points[0].point.labels),
        rows=intervals.tidy_rows(points),
        failures=intervals.failures(points),
        warnings=notices + intervals.warnings(points),
        reused=reused,
        folder=None if out is None else str(out),
    )
    if out:
        write_csv(out / "results.csv", result.rows)
        write_csv(out / "runs.csv", intervals.run_rows(points))
    return result


def _outdated_notices(folder: SweepFolder, finished: Collection[str]) -> list[str]:
    if not (outdated := folder.of_other_sources() - set(finished)):
        return []
    tables = f" Their tables are now in {folder.earlier_tables}." if folder.earlier_tables else ""
    return [
        f"The folder held {counted(len(outdated), 'run')} made by other source code, so each was run again. "
        f"The old ones are kept.{tables}"
    ]


def _foreign_notices(points: Sequence[PointRuns], source: str) -> list[str]:
    foreign = sum(summary.versions.get("source") != source for runs in points for summary in runs.summaries)
    if not foreign:
        return []
    return [
        f"The workers made {counted(foreign, 'run')} with source code that differs from this one, {source}. "
        "Install the same on every host, and do not edit it during a sweep."
    ]
