"""The commands. Each imports the heavy machinery only once its input has been checked."""

import shlex
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from mimoloop.cli.failures import reported_failures
from mimoloop.cli.terminal import show_summary
from mimoloop.config.loading import load_with_flags
from mimoloop.config.presets import PRESETS, find_preset
from mimoloop.config.schema import Config
from mimoloop.config.spelling import suggest
from mimoloop.errors import ConfigError

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None)

_PRESET_NAMES = ", ".join(PRESETS)
Source = Annotated[str, typer.Argument(metavar="CONFIG", help=f"A YAML file, or a preset: {_PRESET_NAMES}.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a key, as in scheduler.rates=outage. Repeatable."
    ),
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The new run folder.", show_default="runs/NAME-DATE-TIME")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print summary.json in place of the table.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show a traceback with an error.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mimoloop {version('mimoloop')}")
        raise typer.Exit


@app.callback()
def mimoloop(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """A closed-loop testbed for the multiuser-MIMO downlink. Try: mimoloop run paper-fig5"""


@app.command()
def run(
    source: Source,
    assignments: Assignments = None,
    out: Out = None,
    as_json: AsJson = False,
    debug: Debug = False,
) -> None:
    """Start every process, run, and write a run folder."""
    with reported_failures(debug):
        _run(load_with_flags(source, assignments or []), out, as_json, None)


@app.command()
def init(
    preset: Annotated[str, typer.Argument(metavar="PRESET", help=f"One of {_PRESET_NAMES}.")] = "paper-fig5",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The new file.", show_default="PRESET.yaml")
    ] = None,
    debug: Debug = False,
) -> None:
    """Write a preset as a commented config, to edit."""
    with reported_failures(debug):
        source = find_preset(preset)
        if source is None:
            raise ConfigError(f"{preset}: no such preset; {suggest(preset, PRESETS)}")
        target = out or Path(source.name)
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as file:
                file.write(source.read_bytes())
        except OSError as error:
            raise ConfigError(
                f"{target}: not written ({error.strerror}); name a new file with --out"
            ) from error
        print(f"Wrote {target}. Edit it, then: mimoloop run {shlex.quote(str(target))}")


@app.command()
def controller(
    source: Source,
    assignments: Assignments = None,
    out: Out = None,
    as_json: AsJson = False,
    debug: Debug = False,
) -> None:
    """Run the base station and the simulated air, for UEs that you start."""
    with reported_failures(debug):
        config = load_with_flags(source, [*(assignments or []), "transport=zeromq"])

        def announce(address: str) -> None:
            flags = [
                word
                for flag in [*(assignments or []), f"network.address={address}"]
                for word in ("--set", flag)
            ]
            print(
                f"Listening for {config.network.timeout_s:g} s. "
                f"For each K from 0 to {len(config.each_user) - 1}, start:\n"
                f"  {shlex.join(['mimoloop', 'ue', source, *flags])} --id K",
                file=sys.stderr,
            )

        _run(config, out, as_json, announce)


@app.command()
def ue(
    source: Source,
    user: Annotated[int, typer.Option("--id", metavar="K", help="Which user of the config, counted from 0.")],
    assignments: Assignments = None,
    debug: Debug = False,
) -> None:
    """Run one UE agent, for a controller that you start."""
    with reported_failures(debug):
        config = load_with_flags(source, assignments or [])
        if config.network.address.endswith(":0"):
            raise ConfigError(f"{source}: network.address: names no port; set it to the controller's address")
        from mimoloop.processes.ue import run_ue

        run_ue(config, user, config.network.address, config.network.timeout_s)


def _run(config: Config, out: Path | None, as_json: bool, announce: Callable[[str], None] | None) -> None:
    from mimoloop.results.run_folder import fresh_folder
    from mimoloop.runner import execute

    show_summary(execute(config, out or fresh_folder(config.name), progress=True, announce=announce), as_json)
