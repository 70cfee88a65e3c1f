"""The command line."""

from mimoloop.cli.commands import app


def main() -> None:
    app(prog_name="mimoloop")
