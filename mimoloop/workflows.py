"""Each job followed by its page, for the command line and the Python functions alike.

The imports are inside the functions, so that a job loads only what it needs, and Matplotlib loads last.
"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from mimoloop.data.results.prediction import Validation
from mimoloop.data.results.sweep import SweepResult

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from mimoloop.config.schema import Config
    from mimoloop.data.results.checkup import Finding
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


def examine_and_report(
    config: "Config | None",
    transmit: bool,
    emulate: bool,
    bundle: bool,
    out: Path | None,
    show: "Callable[[Finding], None]",
) -> "tuple[list[Finding], dict[str, Path]]":
    """Check a lab and `show` each finding. Returns those, and the paths of any "report" and "bundle"."""
    from mimoloop.data.results.checkup import Checkup
    from mimoloop.data.storage.bundle import write_bundle
    from mimoloop.data.storage.folders import claim, fresh_folder
    from mimoloop.jobs.lab.doctor import examine

    checkup, files = Checkup(), dict[str, Path]()
    if out:
        # Now, so that a folder that is taken costs no trial.
        claim(out := out.expanduser(), "findings.txt", "")
    for finding in examine(config, transmit, emulate, checkup, progress=True):
        checkup.findings.append(finding)
        show(finding)
    if not (out or bundle or checkup.links):
        return checkup.findings, files
    out = out or fresh_folder(f"{config.name}-doctor" if config else "doctor")
    (out / "findings.txt").write_text(
        "".join(f"{finding}\n" for finding in checkup.findings), encoding="utf-8"
    )
    if bundle:
        files["bundle"] = write_bundle(out, config, emulate, checkup)
    if config and checkup.links:
        from mimoloop.pages.link_page import write_link_page

        files["report"] = write_link_page(out, config, emulate, checkup.links, checkup.findings)
    return checkup.findings, files


def sound_and_report(
    config: "Config", out: Path, frames: int, bursts: int, transmit: bool, emulate: bool
) -> tuple[list[float], Path]:
    """Sound a lab's channels. Returns the share of the frames that each UE heard, and the page's path."""
    from mimoloop.jobs.lab.sounder import sound

    heard, links = sound(config, out, frames, bursts, transmit, emulate)
    from mimoloop.pages.link_page import write_link_page

    return heard, write_link_page(out, config, emulate, links)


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
