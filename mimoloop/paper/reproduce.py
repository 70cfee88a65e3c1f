"""`mimoloop paper`: run the experiments, and write the figures and their page."""

import tempfile
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from mimoloop.config.schema import Config
from mimoloop.errors import RunError
from mimoloop.paper import beyond, experiments, waveform
from mimoloop.paper.plates import Plate, draw_plates
from mimoloop.report.curves import Curves, read_curves
from mimoloop.report.style import data_uri, save
from mimoloop.report.templating import render
from mimoloop.results.csv_file import write_csv
from mimoloop.runner import Options, execute
from mimoloop.sweeps import estimates
from mimoloop.sweeps.batch import Batch, PointRuns, Venue
from mimoloop.sweeps.points import Point


def reproduce(out: Path, quick: bool, venue: Venue) -> Path:
    """Return the page. Like a sweep, this resumes in a folder that it has used before."""
    effort = experiments.QUICK if quick else experiments.FULL
    results = _run(experiments.points(effort), effort.repeats, out, venue)
    transients = {v: _curves(config) for v, config in experiments.transient_configs(effort).items()}
    plates = draw_plates(transients, estimates.tidy_rows(results))
    return _publish(out, "The paper's figures", plates, estimates.warnings(results), effort.repeats)


def go_beyond(out: Path, quick: bool, venue: Venue) -> Path:
    repeats = 1 if quick else beyond.REPEATS
    results = _run(beyond.points(quick), repeats, out, venue)
    # The rivals' warnings would drown ours: the mismatched policy starves users as a matter of course.
    notices = estimates.warnings([runs for runs in results if runs.point.labels["policy"] == "expected-rate"])
    return _publish(out, "Beyond the paper", [beyond.draw_plate(results)], notices, repeats)


def reproduce_in_bits(out: Path, quick: bool, venue: Venue) -> Path:
    repeats = 1 if quick else waveform.REPEATS
    results = _run(waveform.points(quick), repeats, out, venue)
    plates = waveform.draw_plates(estimates.tidy_rows(results))
    return _publish(out, "Fig. 5 in decoded bits", plates, estimates.warnings(results), repeats)


def _run(points: Sequence[Point], repeats: int, out: Path, venue: Venue) -> list[PointRuns]:
    results = Batch(points, repeats).run(out, venue, progress=True)
    if failures := estimates.failures(results):
        raise RunError(f"{failures[0]}; try again with --out {out}, which keeps the other runs")
    return results


def _publish(out: Path, title: str, plates: Sequence[Plate], notices: Sequence[str], repeats: int) -> Path:
    for plate in plates:
        save(plate.figure, out / plate.name)
        write_csv(out / f"{plate.name}.csv", plate.rows)
    shown = [(plate, data_uri(plate.figure)) for plate in plates]
    page = render(
        "paper.html", title=title, plates=shown, notices=notices, repeats=repeats, version=version("mimoloop")
    )
    (out / "report.html").write_text(page, encoding="utf-8")
    return out / "report.html"


def _curves(config: Config) -> Curves:
    with tempfile.TemporaryDirectory() as folder:
        execute(config, Path(folder), Options())
        return read_curves(Path(folder, "records.h5"), bins=config.slots)
