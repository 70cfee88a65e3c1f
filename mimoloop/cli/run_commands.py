"""The commands for one run."""

import shlex
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from mimoloop.cli.options import (
    AsJson,
    Assignments,
    Compare,
    Debug,
    Emulate,
    Out,
    Resume,
    Source,
    Transmit,
)
from mimoloop.cli.terminal import reported_failures, show_summary
from mimoloop.config.loading import load_with_flags
from mimoloop.config.schema import Config
from mimoloop.data.metrics.thresholds import read_threshold
from mimoloop.data.results.summary import Summary
from mimoloop.data.storage.folders import fresh_folder
from mimoloop.errors import ConfigError
from mimoloop.running.radio_access import RadioAccess, check_flags, fixed_ports, opening_s
from mimoloop.workflows import report_run


def run(
    source: Source,
    assignments: Assignments = None,
    out: Out = None,
    resume: Resume = False,
    at_least: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FIGURE=NUMBER", help="Exit with 1 unless it holds, as in sum_rate=17. Repeatable."
        ),
    ] = None,
    at_most: Annotated[
        list[str] | None, typer.Option(metavar="FIGURE=NUMBER", help="Likewise, as in users.0.nmse_db=-20.")
    ] = None,
    compare: Compare = None,
    transmit: Transmit = False,
    emulate: Emulate = False,
    as_json: AsJson = False,
    debug: Debug = False,
) -> None:
    """Start every process, run, and write a run folder."""
    with reported_failures(debug):
        source, out = _resumed(source, out) if resume else (source, out)
        config = load_with_flags(source, _with_compared(assignments, compare))
        thresholds = [read_threshold(text, "at least", len(config.each_user)) for text in at_least or []]
        thresholds += [read_threshold(text, "at most", len(config.each_user)) for text in at_most or []]
        summary = _run(config, out, resume, as_json, transmit, emulate, None)
    failures = [failure for threshold in thresholds for failure in threshold.failures(summary)]
    for failure in failures:
        print(f"error: {failure}", file=sys.stderr)
    raise typer.Exit(int(bool(failures)))


def controller(
    source: Source,
    assignments: Assignments = None,
    out: Out = None,
    resume: Resume = False,
    compare: Compare = None,
    transmit: Transmit = False,
    emulate: Emulate = False,
    as_json: AsJson = False,
    debug: Debug = False,
) -> None:
    """Run the base station and any simulated air, for UEs that you start."""
    with reported_failures(debug):
        source, out = _resumed(source, out) if resume else (source, out)
        given = _with_compared(assignments, compare)
        config = load_with_flags(source, [*given, "transport=zeromq"])

        def announce(address: str) -> None:
            flags = [word for flag in [*given, f"network.address={address}"] for word in ("--set", flag)]
            flags += ["--emulate"] if emulate else ["--transmit"] if transmit else []
            print(
                f"Listening for {config.network.timeout_s + opening_s(config):g} s. "
                f"For each K from 0 to {len(config.each_user) - 1}, start:\n"
                f"  {shlex.join(['mimoloop', 'ue', source, *flags])} --id K",
                file=sys.stderr,
            )

        _run(config, out, resume, as_json, transmit, emulate, announce)


def ue(
    source: Source,
    user: Annotated[int, typer.Option("--id", metavar="K", help="Which user of the config, counted from 0.")],
    assignments: Assignments = None,
    transmit: Transmit = False,
    emulate: Emulate = False,
    debug: Debug = False,
) -> None:
    """Run one UE agent, for a controller that you start."""
    with reported_failures(debug):
        config = load_with_flags(source, assignments or [])
        if config.network.address.endswith(":0"):
            raise ConfigError(f"{source}: network.address: names no port; set it to the controller's address")
        # A UE that only listens radiates nothing.
        check_flags(config, transmit, emulate, needs_one=config.sounding == "uplink")
        access = RadioAccess(transmit or emulate, fixed_ports(config) if emulate else ())
        from mimoloop.running.processes.ue import run_ue

        run_ue(config, user, config.network.address, config.network.timeout_s, access, progress=True)


def _with_compared(assignments: list[str] | None, predictors: list[str] | None) -> list[str]:
    return [*(assignments or []), *([f"compare=[{', '.join(predictors)}]"] if predictors else [])]


def _resumed(source: str, out: Path | None) -> tuple[str, Path]:
    """The config and the folder. A run folder, or the config in it, stands for both."""
    path = Path(source).expanduser()
    if (path / "config.yaml").is_file():
        return str(path / "config.yaml"), out or path
    if out is None and not (path.name == "config.yaml" and path.with_name("summary.json").exists()):
        raise ConfigError(
            f"--resume: {source} is no run folder; give the run's folder, or name it with --out"
        )
    return source, out or path.parent


def _run(
    config: Config,
    out: Path | None,
    resume: bool,
    as_json: bool,
    transmit: bool,
    emulate: bool,
    announce: Callable[[str], None] | None,
) -> Summary:
    check_flags(config, transmit, emulate)
    from mimoloop.running.active_run import Options
    from mimoloop.running.memory.check import require_memory, run_processes
    from mimoloop.running.runner import execute

    # Here too, since a folder is made below.
    require_memory(config, run_processes(config, starts_ues=not announce))
    folder = out or fresh_folder(config.name)
    if config.radio or config.clock == "real-time":
        print(f"To follow it: mimoloop watch {shlex.quote(str(folder))}", file=sys.stderr)
    options = Options(
        progress=True,
        transmit=transmit,
        emulate=emulate,
        resume=resume,
        announce=announce,
        on_stored=report_run,
    )
    try:
        summary = execute(config, folder, options)
    finally:
        # A run that was refused leaves the folder that was made for it empty.
        if out is None:
            with suppress(OSError):
                folder.rmdir()
    show_summary(summary, as_json)
    return summary
