"""docs/config.md, which is `template.md` with each $Name replaced by that block's keys, or by that limit."""

import textwrap
from pathlib import Path
from string import Template

from mimoloop.config import checks, users, yaml_document
from mimoloop.config.reference.docstrings import describe_block
from mimoloop.config.reference.forms import Choice
from mimoloop.config.reference.keys import Key, keys_of
from mimoloop.config.reference.wording import word_forms, word_value
from mimoloop.config.section import Section

TEMPLATE = Path(__file__).with_name("template.md")
_LINE_LENGTH = 120
_LIMITS = {
    "MAX_USERS": users.MAX_USERS,
    "MAX_UE_PROCESSES": checks.MAX_UE_PROCESSES,
    "MAX_COEFFICIENTS": checks.MAX_COEFFICIENTS,
    "MAX_EXHAUSTIVE_SETS": checks.MAX_EXHAUSTIVE_SETS,
    "MAX_MIB": yaml_document.MAX_MIB,
    "MAX_DEPTH": yaml_document.MAX_DEPTH,
    "MAX_VALUES": yaml_document.MAX_VALUES,
}


def render_page() -> str:
    """Give the text of docs/config.md."""
    blocks = {section.__name__: _block(section) for section in Section.__subclasses__()}
    limits = {name: f"{limit:,}" for name, limit in _LIMITS.items()}
    page = Template(TEMPLATE.read_text(encoding="utf-8")).substitute(blocks | limits)
    return page.replace("](config.md#", "](#")


def _block(section: type[Section]) -> str:
    description = textwrap.fill(
        describe_block(section), _LINE_LENGTH, break_long_words=False, break_on_hyphens=False
    )
    rows = [_row(key) for key in keys_of(section) if not _is_in_the_heading(key)]
    header = ["| Key | Type and range | Default | Meaning |", "| --- | --- | --- | --- |"]
    return "\n".join([description, "", *header, *rows]) if rows else description


def _is_in_the_heading(key: Key) -> bool:
    """Such as `model: scm`, under the heading "Channel `scm`"."""
    return key.forms == (Choice((str(key.default),)),)


def _row(key: Key) -> str:
    default = "required" if key.is_required else f"`{word_value(key.default)}`"
    return f"| `{key.name}` | {word_forms(key.forms)} | {default} | {key.description} |"
