"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mimoloop.config.presets import PRESETS
from mimoloop.config.yaml_document import parse_document

PRESET_NAMES = ", ".join(PRESETS)
PREDICTOR_HELP = "As in a config: rls, '{name: rls, order: 8}' or mine.py:Class. Repeatable."
Source = Annotated[str, typer.Argument(metavar="CONFIG", help=f"A YAML file, or a preset: {PRESET_NAMES}.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key, as in scheduler.rates=outage. Repeatable."
    ),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The new run folder.", show_default="runs/NAME-DATE-TIME")
]
Resume = Annotated[
    bool,
    typer.Option("--resume", help="Continue an interrupted run. Give its folder as CONFIG, or with --out."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the table.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show a traceback with an error.")]
WorkerCount = Annotated[
    int | None, typer.Option(metavar="N", help="Local worker processes.", show_default="one a core")
]
Cluster = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")]
Compare = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PREDICTOR", help="Also score this predictor, and hold, on the run's estimates. Repeatable."
    ),
]
Transmit = Annotated[bool, typer.Option("--transmit", help="Allow the config's radios to radiate.")]
Emulate = Annotated[
    bool, typer.Option("--emulate", help="Use emulated radios in their place, even with --transmit.")
]


def parse_predictors(texts: list[str] | None) -> list[Any]:
    """Read each `--predictor` as a name or, if it has braces, as a block of a config."""
    return [parse_document(text, "--predictor").data if "{" in text else text for text in texts or []]
