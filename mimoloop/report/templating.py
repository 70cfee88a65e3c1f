"""Filling the HTML templates. Everything that goes in is escaped."""

import jinja2

from mimoloop.results import tables

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("mimoloop.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(template: str, **values: object) -> str:
    return _TEMPLATES.get_template(template).render(tables=tables, **values)
