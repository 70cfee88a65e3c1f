"""Filling the HTML templates, which escape everything that goes in, and writing the page."""

from pathlib import Path

import jinja2

from mimoloop.errors import RunError
from mimoloop.pages import tables

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("mimoloop.pages"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: object) -> str:
    """Fill one of the templates with these values."""
    return _TEMPLATES.get_template(template).render(tables=tables, **values)


def write_report(folder: Path, page: str) -> Path:
    """Write a page as the folder's report.html, and return that path."""
    path = folder / "report.html"
    try:
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise RunError(f"{path}: not written ({error.strerror})") from error
    return path
