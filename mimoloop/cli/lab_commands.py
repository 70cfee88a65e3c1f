"""The commands for radios."""

import json
import shlex
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mimoloop.cli.options import AsJson, Assignments, Debug, Emulate, Source, Transmit
from mimoloop.cli.terminal import reported_failures
from mimoloop.config.loading import load_with_flags
from mimoloop.config.radio import Radios, role_name
from mimoloop.config.schema import Config
from mimoloop.data.storage.folders import fresh_folder
from mimoloop.errors import ConfigError, as_run_errors
from mimoloop.running.processes.interrupts import deferred_interrupts
from mimoloop.running.radio_access import check_flags, fixed_ports
from mimoloop.running.radio_warnings import radio_warnings
from mimoloop.workflows import examine_and_report, sound_and_report

if TYPE_CHECKING:
    from mimoloop.data.results.checkup import Finding


def air(source: Source, assignments: Assignments = None, debug: Debug = False) -> None:
    """Emulate a config's radios, for roles that you start with --emulate."""
    with reported_failures(debug):
        config = load_with_flags(source, assignments or [])
        radios, ports = _radios_of(config), fixed_ports(config)
        from mimoloop.running.processes.tuning import short_thread_switches
        from mimoloop.running.wiring.emulator import emulated_radios
        from mimoloop.running.wiring.radios import emulated_uri

        with (
            as_run_errors(),
            deferred_interrupts() as check,
            emulated_radios(config, ports),
            short_thread_switches(),
        ):
            for warning in radio_warnings(config, is_emulated=True):
                print(f"warning: {warning}", file=sys.stderr)
            for role, unit in radios.units:
                uri = emulated_uri(config, role, ports, unit)
                print(f"Emulating {role_name(role)}'s radio at {uri}", file=sys.stderr)
            while True:
                time.sleep(0.1)
                check()


def doctor(
    source: Annotated[str | None, typer.Argument(metavar="[CONFIG]", help="A YAML file or a preset.")] = None,
    assignments: Assignments = None,
    transmit: Transmit = False,
    emulate: Emulate = False,
    bundle: Annotated[bool, typer.Option("--bundle", help="Write bundle.zip, for a bug report.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The new folder, for plots and a bundle.",
            show_default="runs/NAME-doctor-DATE-TIME",
        ),
    ] = None,
    as_json: AsJson = False,
    debug: Debug = False,
) -> None:
    """Check the libraries and, given a config, its radios and network."""
    with reported_failures(debug):
        config = None if source is None else load_with_flags(source, assignments or [])
        if config:
            check_flags(config, transmit, emulate, needs_one=False)
        elif transmit or emulate or assignments:
            raise ConfigError("those flags need a CONFIG")

        def show(finding: "Finding") -> None:
            if not as_json:
                print(finding, flush=True)

        findings, files = examine_and_report(config, transmit, emulate, bundle, out, show)
    has_failed = any(finding.verdict == "fail" for finding in findings)
    if as_json:
        listed = {"ok": not has_failed, "findings": [finding._asdict() for finding in findings]}
        print(json.dumps(listed | {kind: str(path) for kind, path in files.items()}, indent=2))
    else:
        for kind, path in files.items():
            print(f"{kind.capitalize()}: {path}")
    raise typer.Exit(int(has_failed))


def sound(
    source: Source,
    assignments: Assignments = None,
    frames: Annotated[int, typer.Option(metavar="N", help="Snapshots in each burst.")] = 700,
    bursts: Annotated[int, typer.Option(metavar="N", help="Captures for each UE.")] = 3,
    transmit: Transmit = False,
    emulate: Emulate = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The new folder.", show_default="runs/NAME-sound-DATE-TIME"),
    ] = None,
    debug: Debug = False,
) -> None:
    """Send only pilots, and record each UE's channel for `predict`."""
    with reported_failures(debug):
        config = load_with_flags(source, assignments or [])
        _radios_of(config)
        check_flags(config, transmit, emulate)
        for warning in radio_warnings(config, emulate):
            print(f"warning: {warning}", file=sys.stderr)
        out = out or fresh_folder(f"{config.name}-sound")
        heard, report = sound_and_report(config, out, frames, bursts, transmit, emulate)
        print(f"Report: {report}")
        for user, share in enumerate(heard):
            print(
                f"UE {user} heard {share:.1%} of the frames: "
                f"mimoloop predict {shlex.quote(str(out))} --variable ue{user}"
            )


def _radios_of(config: Config) -> Radios:
    if config.radio is None:
        raise ConfigError(
            f"{config.name}: has no radio block; without one, the simulated air runs in the controller"
        )
    return config.radio
