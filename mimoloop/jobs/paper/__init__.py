"""The runs behind the figures of Shirani-Mehr, Caire and Neely (arXiv:0904.1409), and behind two more."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from mimoloop.errors import RunError
from mimoloop.jobs.sweeps.intervals import Row, failures
from mimoloop.jobs.sweeps.points import Point
from mimoloop.jobs.sweeps.sweep import Sweep, SweepRuns, Workers


class PaperStudy(NamedTuple):
    """The numbers behind one page of figures, as tidy rows, and how many runs each point is the mean of."""

    rows: list[Row]
    warnings: list[str]
    repeats: int


def run_points(points: Sequence[Point], repeats: int, out: Path, workers: Workers) -> SweepRuns:
    """Run the points as a sweep that resumes in `out`. A figure needs them all, so a failure raises."""
    runs = Sweep(points, repeats).run(out, workers, progress=True)
    if failed := failures(runs.points):
        raise RunError(f"{failed[0]}; try again with --out {out}, which keeps the other runs")
    return runs
