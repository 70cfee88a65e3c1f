"""The commands for many runs."""

from pathlib import Path
from typing import Annotated

import typer

from mimoloop.cli.options import AsJson, Assignments, Cluster, Debug, Source, WorkerCount
from mimoloop.cli.terminal import reported_failures, show_sweep
from mimoloop.config.loading import load_with_flags
from mimoloop.config.overrides import split_variation
from mimoloop.data.storage.folders import folder_name, fresh_folder
from mimoloop.errors import ConfigError
from mimoloop.jobs.sweeps.points import grid
from mimoloop.workflows import PaperStudyName, reproduce_paper, sweep_and_report

_RESUMABLE = "The folder. An unfinished one is resumed."


def sweep(
    source: Source,
    variations: Annotated[
        list[str] | None, typer.Option("--vary", metavar="KEY=A,B,C", help="An axis of the grid. Repeatable.")
    ] = None,
    repeats: Annotated[int, typer.Option(metavar="N", help="Runs of each point, on successive seeds.")] = 3,
    assignments: Assignments = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=_RESUMABLE, show_default="runs/NAME-sweep-HASH")
    ] = None,
    workers: WorkerCount = None,
    cluster: Cluster = None,
    as_json: AsJson = False,
    debug: Debug = False,
) -> None:
    """Run a grid of configs, with repeats."""
    with reported_failures(debug):
        config = load_with_flags(source, assignments or [])
        points = grid(config, map(split_variation, variations or []), repeats, "--vary")
        from mimoloop.jobs.sweeps.sweep import Sweep, Workers

        runs = Sweep(points, repeats)
        out = out or Path("runs", f"{folder_name(config.name)}-sweep-{runs.fingerprint()}")
        result = sweep_and_report(runs, out, Workers(workers, cluster), progress=True)
        show_sweep(result, as_json)
    if result.failures:
        raise typer.Exit(1)


def paper(
    quick: Annotated[bool, typer.Option("--quick", help="Fewer and shorter runs.")] = False,
    beyond: Annotated[
        bool, typer.Option("--beyond", help="Instead, compare expected-rate with the paper's policies.")
    ] = False,
    waveform: Annotated[
        bool,
        typer.Option("--waveform", help="Instead, draw Fig. 5 in decoded bits beside the channel level."),
    ] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help=_RESUMABLE, show_default="runs/paper-DATE-TIME")
    ] = None,
    workers: WorkerCount = None,
    cluster: Cluster = None,
    debug: Debug = False,
) -> None:
    """Draw the paper's figures from real runs."""
    with reported_failures(debug):
        from mimoloop.jobs.sweeps.sweep import Workers

        if beyond and waveform:
            raise ConfigError("--beyond and --waveform draw different figures; give one at a time")
        where = Workers(workers, cluster)
        where.check()
        which: PaperStudyName = "beyond" if beyond else "waveform" if waveform else "published"
        page = reproduce_paper(which, out or fresh_folder("paper"), quick, where)
        print(f"Report: {page}")


def report(
    runs: Annotated[list[Path], typer.Argument(metavar="RUN...", help="Folders that `mimoloop run` wrote.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The new page.", show_default="comparison-DATE-TIME.html"),
    ] = None,
    debug: Debug = False,
) -> None:
    """Compare runs on a page, or redraw one's report."""
    with reported_failures(debug):
        from mimoloop.pages.run_page import publish

        print(f"Report: {publish(runs, out)}")
