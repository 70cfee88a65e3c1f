"""Each job followed by its page, for the command line and the Python functions alike.

The imports are inside the functions, so that a job loads only what it needs, and Matplotlib loads last.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from mimoloop.data.results.prediction import Validation
from mimoloop.data.results.sweep import SweepResult

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from mimoloop.data.storage.stored_run import StoredRun
    from mimoloop.jobs.sweeps.sweep import Sweep, Workers
    from mimoloop.jobs.validation.request import Request


PaperStudyName = Literal["published", "beyond", "waveform"]


def report_run(run: "StoredRun") -> None:
    """Write the report.html of a run that has just been stored."""
    from mimoloop.pages.run_page import render_page
    from mimoloop.pages.templating import write_report

    write_report(run.folder, render_page(run))


def sweep_and_report(sweep: "Sweep", out: Path | None, workers: "Workers", progress: bool) -> SweepResult:
    """Run a sweep and, if it has a folder, write its page there."""
    from mimoloop.jobs.sweeps.sweep import execute_sweep

    out = out and out.expanduser()
    result = execute_sweep(sweep, out, workers, progress)
    if out:
        from mimoloop.pages.sweep_page import write_sweep_page

        write_sweep_page(out, result, sweep.points[0].config)
    return result


def predict_and_report(
    source: "Path | NDArray[Any]", request: "Request", out: Path | None, progress: bool
) -> Validation:
    """Score predictors on a recording and, if there is a folder, write the page there."""
    from mimoloop.jobs.validation.study import validate

    study = validate(source, request, out, progress)
    if out:
        from mimoloop.pages.prediction_page import write_prediction_page

        write_prediction_page(out, study)
    return study.validation


def reproduce_paper(which: PaperStudyName, out: Path, quick: bool, workers: "Workers") -> Path:
    """Run one of the paper's studies, write its figures, and return the path of their page."""
    from mimoloop.jobs.paper import beyond, published, waveform
    from mimoloop.pages import paper_page

    if which == "beyond":
        study = beyond.run_beyond(out, quick, workers)
        title, figures = "Beyond the paper", [paper_page.beyond_figure(study.rows)]
    elif which == "waveform":
        study = waveform.run_waveform(out, quick, workers)
        title, figures = "Fig. 5 in decoded bits", paper_page.waveform_figures(study.rows)
    else:
        study, transients = published.run_published(out, quick, workers), published.run_transients(quick)
        title, figures = "The paper's figures", paper_page.published_figures(transients, study.rows)
    return paper_page.write_paper_page(out, title, figures, study)
