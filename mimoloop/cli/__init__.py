"""The command line. Each command imports the heavy machinery only once its input has been checked."""

from importlib.metadata import version
from typing import Annotated

import typer

from mimoloop.cli import (
    benchmark_command,
    config_commands,
    lab_commands,
    predict_command,
    run_commands,
    study_commands,
    trial_commands,
)
from mimoloop.running.processes.tuning import collect_garbage_seldom

app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None)
app.command()(run_commands.run)
app.command()(config_commands.init)
app.command()(config_commands.schema)
app.command()(study_commands.sweep)
app.command()(study_commands.paper)
app.command()(predict_command.predict)
app.command()(benchmark_command.benchmark)
app.command()(study_commands.report)
app.command()(run_commands.controller)
app.command()(run_commands.ue)
app.command()(lab_commands.air)
app.command()(lab_commands.doctor)
app.command()(lab_commands.sound)
app.command()(trial_commands.watch)
app.command()(trial_commands.keys)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"mimoloop {version('mimoloop')}")
        raise typer.Exit


@app.callback()
def mimoloop(
    _: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """A closed-loop testbed for the multiuser-MIMO downlink. Try: mimoloop run paper-fig5"""


def main() -> None:
    """Run the command line."""
    collect_garbage_seldom()
    app(prog_name="mimoloop")
