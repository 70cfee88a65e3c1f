"""The JSON Schema as a file beside a config, and the comment that points editors to it."""

import itertools
from pathlib import Path

from mimoloop.config.reference.json_schema import COMMENT, schema_text

# The comment is the schema's second keyword.
_HEAD_BYTES = 1024


def write_schema(folder: Path) -> Path:
    """Write the schema into a folder and return its path, or raise `OSError`.

    A schema that mimoloop wrote earlier is brought up to date. Any other file is left alone, and the schema
    then gets a numbered name.
    """
    text = schema_text()
    numbered = (folder / f"mimoloop-{number}.schema.json" for number in itertools.count(2))
    for path in itertools.chain([folder / "mimoloop.schema.json"], numbered):
        try:
            with path.open("w" if _is_our_schema(path) else "x", encoding="utf-8") as file:
                file.write(text)
        except FileExistsError:
            continue
        break
    return path


def editor_comment(schema: Path) -> str:
    """Give the line by which yaml-language-server finds a schema in the config's own folder."""
    return f"# yaml-language-server: $schema={schema.name}\n"


def _is_our_schema(path: Path) -> bool:
    if path.is_symlink() or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return f'"$comment": "{COMMENT}"'.encode() in file.read(_HEAD_BYTES)
    except OSError:
        return False
