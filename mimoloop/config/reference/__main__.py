"""Write the config's reference page: `python -m mimoloop.config.reference docs/config.md`."""

from pathlib import Path

import typer

from mimoloop.config.reference.page import render_page


def write_page(page: Path) -> None:
    """Write the reference of the config's keys, as Markdown, to the file PAGE."""
    page.write_text(render_page(), encoding="utf-8")


if __name__ == "__main__":
    typer.run(write_page)
