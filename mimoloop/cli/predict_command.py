"""The command for a recording."""

from pathlib import Path
from typing import Annotated

import typer
from pydantic import TypeAdapter, ValidationError

from mimoloop.cli.options import PREDICTOR_HELP, AsJson, Debug, parse_predictors
from mimoloop.cli.terminal import reported_failures, show_validation
from mimoloop.config.section import SnapshotRate
from mimoloop.data.storage.folders import fresh_folder
from mimoloop.data.traces.hints import Hints, Truth
from mimoloop.errors import ConfigError
from mimoloop.jobs.validation.request import (
    DEFAULT_ANTENNAS,
    DEFAULT_PREDICTORS,
    DEFAULT_SCORE_FROM,
    DEFAULT_SNR_DB,
    checked_request,
)
from mimoloop.workflows import predict_and_report


def predict(
    trace: Annotated[Path, typer.Argument(metavar="TRACE", help="A recording, or a run folder.")],
    predictors: Annotated[
        list[str] | None,
        typer.Option(
            "--predictor",
            metavar="NAME",
            help=PREDICTOR_HELP,
            show_default=", ".join(DEFAULT_PREDICTORS),
        ),
    ] = None,
    horizons: Annotated[
        list[int] | None,
        typer.Option(
            "--horizon",
            metavar="N",
            help="Steps ahead. Repeatable.",
            show_default="1, 2, 4, ..., 32, and the loop's delay",
        ),
    ] = None,
    variable: Annotated[str | None, typer.Option(metavar="NAME", help="Which array of the file.")] = None,
    axes: Annotated[
        str | None,
        typer.Option(
            metavar="LIST", help="Of window, time, tone, tap, rx, tx and reim, as in time,tone=30,tx."
        ),
    ] = None,
    rate: Annotated[str | None, typer.Option(metavar="HZ", help="Snapshots a second.")] = None,
    dtype: Annotated[str | None, typer.Option(metavar="TYPE", help="Of a raw file, as in complex64.")] = None,
    segment: Annotated[
        int | None, typer.Option(metavar="N", help="Snapshots in each burst or window.")
    ] = None,
    select: Annotated[
        str | None, typer.Option(metavar="LIST", help="The part to read, as in time=0:20000,tone=::16.")
    ] = None,
    sender: Annotated[
        str | None, typer.Option(metavar="MAC", help="Whose packets to take from a Wi-Fi capture.")
    ] = None,
    truth: Annotated[Path | None, typer.Option(metavar="FILE", help="A clean copy to score against.")] = None,
    truth_variable: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Which array of that file, or of TRACE, is the clean copy."),
    ] = None,
    score_from: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Where scoring starts.", show_default=str(DEFAULT_SCORE_FROM)),
    ] = None,
    history: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Snapshots of each short window that predictors get.",
            show_default="four fifths",
        ),
    ] = None,
    snr_db: Annotated[
        float | None,
        typer.Option(
            metavar="DB", help="Of the link to judge.", show_default=f"the recording's, or {DEFAULT_SNR_DB:g}"
        ),
    ] = None,
    antennas: Annotated[
        int | None,
        typer.Option(
            metavar="M",
            help="Of that link's base station.",
            show_default=f"the recording's, or {DEFAULT_ANTENNAS}",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The new folder.", show_default="runs/NAME-predict-DATE-TIME"),
    ] = None,
    as_json: AsJson = False,
    debug: Debug = False,
) -> None:
    """Score predictors on a channel recording."""
    with reported_failures(debug):
        named = parse_predictors(predictors)
        hints = Hints(variable, axes, None if rate is None else _hertz(rate), dtype, segment, select, sender)
        request = checked_request(hints, named, horizons or [], score_from, history, snr_db, antennas)
        if truth or truth_variable:
            request = request._replace(truth=Truth((truth or trace).expanduser(), truth_variable))

        folder = out or fresh_folder(f"{trace.stem}-predict")
        show_validation(predict_and_report(trace.expanduser(), request, folder, progress=True), as_json)


def _hertz(text: str) -> float:
    try:
        return TypeAdapter(SnapshotRate).validate_python(text)
    except ValidationError:
        raise ConfigError(f"--rate {text}: give the snapshots a second, as in --rate 750") from None
