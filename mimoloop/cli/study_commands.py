"""The commands for many runs."""

from pathlib import Path
from typing import Annotated

import typer

from mimoloop.cli.failures import reported_failures
from mimoloop.cli.options import AsJson, Assignments, Cluster, Debug, Source, Workers
from mimoloop.cli.terminal import show_sweep
from mimoloop.config.loading import load_with_flags
from mimoloop.config.overrides import split_variation
from mimoloop.errors import ConfigError
from mimoloop.sweeps.points import grid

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
    workers: Workers = None,
    cluster: Cluster = None,
    as_json: AsJson = False,
    debug: Debug = False,
) -> None:
    """Run a grid of configs, with repeats."""
    with reported_failures(debug):
        config = load_with_flags(source, assignments or [])
        points = grid(config, map(split_variation, variations or []), repeats, "--vary")
        from mimoloop.results.folders import folder_name
        from mimoloop.sweeps.batch import Batch, Venue
        from mimoloop.sweeps.sweep import execute_sweep

        batch = Batch(points, repeats)
        # The name follows from the runs, so that the same command finds its folder again.
        out = out or Path("runs", f"{folder_name(config.name)}-sweep-{batch.fingerprint()}")
        result = execute_sweep(batch, out, Venue(workers, cluster), progress=True)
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
    workers: Workers = None,
    cluster: Cluster = None,
    debug: Debug = False,
) -> None:
    """Draw the paper's figures from real runs."""
    with reported_failures(debug):
        from mimoloop.paper.reproduce import go_beyond, reproduce, reproduce_in_bits
        from mimoloop.results.folders import fresh_folder
        from mimoloop.sweeps.batch import Venue

        if beyond and waveform:
            raise ConfigError("--beyond and --waveform draw different figures; give one at a time")
        venue = Venue(workers, cluster)
        venue.check()
        draw = go_beyond if beyond else reproduce_in_bits if waveform else reproduce
        page = draw(out or fresh_folder("paper"), quick, venue)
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
        from mimoloop.report.publishing import publish

        print(f"Report: {publish(runs, out)}")
