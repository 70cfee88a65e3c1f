"""The command for the field's benchmark of channel prediction."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from mimoloop.cli.options import PREDICTOR_HELP, AsJson, Debug, WorkerCount, parse_predictors
from mimoloop.cli.terminal import reported_failures, show_benchmark
from mimoloop.data.results.benchmark import DEFAULT_SEED, DEFAULT_WINDOWS
from mimoloop.jobs.benchmark.request import DEFAULT_PREDICTOR, checked_request


def benchmark(
    predictors: Annotated[
        list[str] | None,
        typer.Option("--predictor", metavar="NAME", help=PREDICTOR_HELP, show_default=DEFAULT_PREDICTOR),
    ] = None,
    profiles: Annotated[
        list[str] | None,
        typer.Option("--profile", metavar="LIST", help="CDL profiles, as in A,C,D.", show_default="A to E"),
    ] = None,
    windows: Annotated[int, typer.Option(metavar="N", help="Windows of each profile.")] = DEFAULT_WINDOWS,
    seed: Annotated[int, typer.Option(metavar="N", help="Of the channels and the noise.")] = DEFAULT_SEED,
    standard_doppler: Annotated[
        bool,
        typer.Option("--standard-doppler", help="Doppler shifts from the UE's angles, which is harder."),
    ] = False,
    drift: Annotated[bool, typer.Option("--drift", help="Let angles, delays and powers drift.")] = False,
    workers: WorkerCount = None,
    as_json: AsJson = False,
    debug: Debug = False,
) -> None:
    """Score predictors in the set-up of CSI-4CAST."""
    with reported_failures(debug):
        named = parse_predictors(predictors)
        request = checked_request(named, profiles or [], windows, seed, standard_doppler, drift, workers)
        from mimoloop.jobs.benchmark.study import run_benchmark

        # What a plug-in prints must not end up in the JSON.
        with redirect_stdout(sys.stderr):
            result = run_benchmark(request, progress=True)
        show_benchmark(result, as_json)
