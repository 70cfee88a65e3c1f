"""`mimoloop paper`: run the experiments, and write the figures and their page."""

import tempfile
from importlib.metadata import version
from pathlib import Path

from mimoloop.config.schema import Config
from mimoloop.errors import RunError
from mimoloop.paper import experiments
from mimoloop.paper.plates import draw_plates
from mimoloop.report.curves import Curves, read_curves
from mimoloop.report.style import data_uri, save
from mimoloop.report.templating import render
from mimoloop.results.csv_file import write_csv
from mimoloop.runner import execute
from mimoloop.sweeps import estimates
from mimoloop.sweeps.batch import Batch, Venue


def reproduce(out: Path, effort: experiments.Effort, venue: Venue) -> Path:
    """Return the page. Like a sweep, this resumes in a folder that it has used before."""
    results = Batch(experiments.points(effort), effort.repeats).run(out, venue, progress=True)
    if failures := estimates.failures(results):
        raise RunError(f"{failures[0]}; try again with --out {out}, which keeps the other runs")
    transients = {v: _curves(config) for v, config in experiments.transient_configs(effort).items()}
    plates = draw_plates(transients, estimates.tidy_rows(results))
    for plate in plates:
        save(plate.figure, out / plate.name)
        write_csv(out / f"{plate.name}.csv", plate.rows)
    page = render(
        "paper.html",
        plates=[(plate, data_uri(plate.figure)) for plate in plates],
        notices=estimates.warnings(results),
        repeats=effort.repeats,
        version=version("mimoloop"),
    )
    (out / "report.html").write_text(page, encoding="utf-8")
    return out / "report.html"


def _curves(config: Config) -> Curves:
    with tempfile.TemporaryDirectory() as folder:
        execute(config, Path(folder), progress=False)
        return read_curves(Path(folder, "records.h5"), bins=config.slots)
