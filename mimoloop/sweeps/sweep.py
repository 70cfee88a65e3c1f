"""A sweep from its points to its folder."""

from collections.abc import Sequence
from pathlib import Path

from mimoloop.results.csv_file import write_csv
from mimoloop.sweeps import estimates
from mimoloop.sweeps.batch import Batch, PointRuns, Venue
from mimoloop.sweeps.result import SweepResult


def execute_sweep(batch: Batch, out: Path | None, venue: Venue, progress: bool) -> SweepResult:
    out = out and out.expanduser()
    results = batch.run(out, venue, progress)
    result = SweepResult(
        keys=list(results[0].point.labels),
        rows=estimates.tidy_rows(results),
        failures=estimates.failures(results),
        warnings=estimates.warnings(results),
        reused=batch.reused,
        folder=None if out is None else str(out),
    )
    if out:
        _write_folder(out, result, results)
    return result


def _write_folder(out: Path, result: SweepResult, results: Sequence[PointRuns]) -> None:
    from mimoloop.report.sweep_page import write_sweep_page

    write_csv(out / "results.csv", result.rows)
    write_csv(out / "runs.csv", estimates.run_rows(results))
    write_sweep_page(out, result, results[0].point.config)
