"""YAML text to plain data, remembering the line of every key."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from mimoloop.config.section import KeyPath
from mimoloop.config.spelling import key_name
from mimoloop.config.user_files import encoding_of, read_limited
from mimoloop.errors import ConfigError

MAX_MIB = 1
MAX_DEPTH = 20
MAX_VALUES = 200_000


@dataclass
class Document:
    """Config data, and where each part came from, as in "run.yaml:12". Paths in it start at `folder`."""

    source: str
    data: Any = None
    origins: dict[KeyPath, str] = field(default_factory=dict)
    folder: Path = field(default_factory=Path)

    def origin(self, path: KeyPath) -> str:
        """The origin of this key, or else of the nearest block around it."""
        while path and path not in self.origins:
            path = path[:-1]
        return self.origins.get(path, self.source)


def read_document(path: Path) -> Document:
    """Read a YAML file in any common encoding, or raise `ConfigError`."""
    raw = read_limited(path, MAX_MIB, "give the path of a YAML config")
    return parse_document(_decode(raw, path), str(path))


def parse_document(text: str, source: str) -> Document:
    """Parse YAML text, or raise `ConfigError` with the `source` and the line."""
    document = Document(source)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        raise ConfigError(_syntax_message(error, text, source)) from error
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConfigError(f"{source}:{line}: is not plain text; give the path of a YAML config") from error
    except RecursionError as error:
        raise ConfigError(f"{source}: nests deeper than {MAX_DEPTH} levels; flatten it") from error
    if root is not None:
        document.data = _Converter(document).convert(root, ())
    return document


def _decode(raw: bytes, path: Path) -> str:
    encoding = encoding_of(raw)
    if encoding == "utf-8-sig":
        # Comments may be in any code page, since they are never used.
        raw = re.sub(rb"(?m)(?:^|(?<=\s))#[^\r\n]*", _mend_comment, raw)
    try:
        # Text pasted from a page or a word processor brings no-break spaces.
        return raw.decode(encoding).replace("\N{NO-BREAK SPACE}", " ")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}:{line}: is not UTF-8 or UTF-16 text; save the file as UTF-8") from error


def _mend_comment(comment: re.Match[bytes]) -> bytes:
    return comment[0].decode(errors="replace").encode()


def _syntax_message(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    if "'\\t'" in str(error.problem):
        return f"{source}:{line + 1}: YAML allows no tab here; use spaces"
    opened = error.context_mark
    if opened and not str(error.context).startswith("while parsing a block"):
        line = opened.line
    line = min(line, max(len(text.splitlines()) - 1, 0))
    problem = ", ".join(part for part in (error.context, error.problem) if part)
    return f"{source}:{line + 1}: not valid YAML ({problem}); check its indentation, colons and brackets"


class _Converter:
    """Builds the data in place of PyYAML, which hides duplicate keys, reads 010 as 8 and 1:30 as 90."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._values = 0

    def convert(self, node: yaml.Node, path: KeyPath, depth: int = 0) -> Any:
        self._values += 1
        if depth > MAX_DEPTH:
            raise ConfigError(f"{self._place(node)}: nests deeper than {MAX_DEPTH} levels; flatten it")
        if self._values > MAX_VALUES:
            raise ConfigError(
                f"{self._place(node)}: expands to over {MAX_VALUES:,} values; use fewer aliases"
            )
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, path, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            for index, entry in enumerate(node.value):
                self._document.origins[(*path, index)] = self._place(entry)
            return [self.convert(entry, (*path, index), depth + 1) for index, entry in enumerate(node.value)]
        return _scalar(node)

    def _mapping(self, node: yaml.MappingNode, path: KeyPath, depth: int) -> dict[str, Any]:
        block: dict[str, Any] = {}
        lines: dict[str, int] = {}
        # Merged blocks come first, so that the block's own keys win.
        for key_node, value_node in sorted(node.value, key=lambda pair: pair[0].value != "<<"):
            if not isinstance(key_node, yaml.ScalarNode):
                raise ConfigError(f"{self._place(key_node)}: a key must be a plain word; check the brackets")
            key = key_name(key_node.value)
            if key in lines:
                raise ConfigError(
                    f"{self._place(key_node)}: {key}: is already set on line {lines[key]}; keep one"
                )
            lines[key] = key_node.start_mark.line + 1
            if key == "<<":
                block.update(self._merged(value_node, path, depth))
            else:
                self._document.origins[(*path, key)] = self._place(key_node)
                block[key] = self.convert(value_node, (*path, key), depth)
        return block

    def _merged(self, node: yaml.Node, path: KeyPath, depth: int) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for parent in reversed(node.value) if isinstance(node, yaml.SequenceNode) else [node]:
            if not isinstance(parent, yaml.MappingNode):
                raise ConfigError(f"{self._place(parent)}: << merges blocks of keys only; point it at one")
            merged.update(self.convert(parent, path, depth))
        return merged

    def _place(self, node: yaml.Node) -> str:
        return f"{self._document.source}:{node.start_mark.line + 1}"


def _scalar(node: yaml.Node) -> object:
    """Null and numbers that leave no doubt. All else stays text, for the schema to read as its key needs."""
    text: str = node.value
    kind = node.tag.rpartition(":")[2]
    if kind == "null":
        return None
    if kind == "int" and re.fullmatch(r"-?(0|[1-9]\d{0,30})", text):
        return int(text)
    return "inf" if kind == "float" and text.lower().lstrip("+") == ".inf" else text
