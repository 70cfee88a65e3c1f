"""The commands that help to write a config."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from mimoloop.cli.options import PRESET_NAMES, Debug
from mimoloop.cli.terminal import reported_failures
from mimoloop.config.loading import load_with_flags
from mimoloop.config.presets import PRESETS, find_preset
from mimoloop.config.spelling import suggest
from mimoloop.errors import ConfigError


def init(
    preset: Annotated[str, typer.Argument(metavar="PRESET", help=f"One of {PRESET_NAMES}.")] = "paper-fig5",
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
            # The config's name is claimed first, so that a refusal leaves no schema behind.
            with target.open("xb") as file:
                file.write(_offer_schema(target.parent).encode() + source.read_bytes())
        except OSError as error:
            raise ConfigError(
                f"{target}: not written ({error.strerror}); name a new file with --out"
            ) from error
        flag = " --emulate" if load_with_flags(preset, []).radio else ""
        print(f"Wrote {target}. Edit it, then: mimoloop run {shlex.quote(str(target))}{flag}")


def schema(debug: Debug = False) -> None:
    """Print the JSON Schema of a config, for editors."""
    with reported_failures(debug):
        from mimoloop.config.reference.json_schema import schema_text

        print(schema_text(), end="")


def _offer_schema(folder: Path) -> str:
    """Write the schema, and return the comment that names it. A config works without both."""
    from mimoloop.config.reference.schema_file import editor_comment, write_schema

    try:
        path = write_schema(folder)
    except OSError as error:
        print(f"warning: the schema for editors was not written ({error})", file=sys.stderr)
        return ""
    print(f"Wrote {path}, with which an editor can complete and check the config.", file=sys.stderr)
    return editor_comment(path)
