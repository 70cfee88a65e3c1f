"""The commands around a long trial."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from mimoloop.cli.options import Debug
from mimoloop.cli.terminal import reported_failures
from mimoloop.config.loading import load_config
from mimoloop.errors import ConfigError


def keys(
    source: Annotated[
        str | None, typer.Argument(metavar="[CONFIG]", help="Take the folder and the users from it.")
    ] = None,
    users: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=1024, help="How many UEs.", show_default="8")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="The folder.", show_default="keys")] = None,
    debug: Debug = False,
) -> None:
    """Make CURVE keys for a trial on several hosts."""
    with reported_failures(debug):
        config = None if source is None else load_config(source)
        folder = out or (config and config.network.keys) or Path("keys")
        from airlink.network.curve import make_keys

        try:
            made = make_keys(folder, users or (len(config.each_user) if config else 8))
        except OSError as error:
            raise ConfigError(
                f"{folder}: cannot write there ({error.strerror}); choose a folder with --out"
            ) from error
        print(f"Made keys in {folder} for: {', '.join(made) or 'nobody, since all were there'}.")
        print("The controller needs its .key_secret and each ueK.key; UE K its own, and controller.key.")


def watch(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run, going on or over.")],
    port: Annotated[int, typer.Option(metavar="N", help="On loopback.", show_default="a free one")] = 0,
    debug: Debug = False,
) -> None:
    """Serve a live page of a run."""
    with reported_failures(debug):
        from mimoloop.pages.watch.server import open_server

        # The run comes first.
        if hasattr(os, "nice"):
            os.nice(10)
        with open_server(run, port) as server:
            print(f"http://127.0.0.1:{server.server_address[1]}/", flush=True)
            print("Open that in a browser. Ctrl-C ends this, and leaves the run alone.", file=sys.stderr)
            server.serve_forever()
