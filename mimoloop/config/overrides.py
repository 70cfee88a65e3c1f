"""Changing one key of a config by its dotted name, as `--set users.0.channel.speed_kmh=5` does."""

import re
from collections.abc import Mapping
from typing import Any

from mimoloop.config.section import KeyPath
from mimoloop.config.spelling import key_name
from mimoloop.config.users import UserGroup
from mimoloop.config.yaml_document import Document, parse_document
from mimoloop.errors import ConfigError

# The key that a bare word stands for in these blocks.
_TAGS = {"channel": "model", "predictor": "name", "traffic": "model"}


def split_assignment(assignment: str) -> tuple[str, Any]:
    """Read KEY=VALUE, with the value in YAML.

    >>> split_assignment("users.0.predictor={name: rls, order: 8}")
    ('users.0.predictor', {'name': 'rls', 'order': 8})
    """
    key, equals, text = assignment.partition("=")
    if not equals or not key.strip() or not text.strip():
        raise ConfigError(f"--set {assignment}: write it as KEY=VALUE, such as --set snr_db=10")
    return key.strip(), parse_document(text, f"--set {key}").data


def split_variation(variation: str) -> tuple[str, Any]:
    """Read KEY=A,B,C, with the values in YAML.

    >>> split_variation("users.0.predictor=hold,{name: rls, order: 8}")
    ('users.0.predictor', ['hold', {'name': 'rls', 'order': 8}])
    """
    key, equals, text = variation.partition("=")
    if not equals or not key.strip():
        raise ConfigError(f"--vary {variation}: write it as KEY=A,B,C, such as --vary snr_db=0,10,20")
    return key.strip(), parse_document(f"[{text}]", f"--vary {key}").data


def split_key(dotted_key: str) -> list[str]:
    """Split a dotted key into its parts, each in its standard spelling.

    >>> split_key("Users[0].Gain-dB")
    ['users', '0', 'gain_db']
    """
    return [key_name(key) for key in re.sub(r"\[(\w+|\*)\]", r".\1", dotted_key).split(".")]


def plain(data: Any) -> Any:
    """A copy of data from Python in the form that a file gives: dicts with plain key names, and lists."""
    if isinstance(data, Mapping):
        return {key_name(key): plain(value) for key, value in data.items()}
    if hasattr(data, "tolist"):
        return data.tolist()
    return [plain(entry) for entry in data] if isinstance(data, list | tuple) else data


def override(document: Document, dotted_key: str, value: Any, origin: str) -> None:
    """Set a dotted key. A list entry is named by its index from 0, and `*` names every entry."""

    def assign(block: Any, path: KeyPath, keys: list[str]) -> Any:
        if not keys:
            document.origins = {
                at: place for at, place in document.origins.items() if at[: len(path)] != path
            }
            document.origins[path] = origin
            return plain(value)
        block = _spelled_out(block, path)
        key, rest = keys[0], keys[1:]
        if isinstance(block, dict):
            document.origins.setdefault((*path, key), origin)
            block[key] = assign(block.get(key), (*path, key), rest)
            return block
        where = ".".join(map(str, path))
        if not isinstance(block, list):
            raise ConfigError(
                f"{origin}: {dotted_key}: {where} is one value and has no keys; set {where} itself"
            )
        if key != "*" and not (key.isdecimal() and int(key) < len(block)):
            raise ConfigError(
                f"{origin}: {dotted_key}: {where} is a list; "
                f"follow it with an index from 0 to {len(block) - 1}, or * for all"
            )
        for index in range(len(block)) if key == "*" else [int(key)]:
            block[index] = assign(block[index], (*path, index), rest)
        return block

    document.data = assign(document.data, (), split_key(dotted_key))


def _spelled_out(block: Any, path: KeyPath) -> Any:
    """The long form of a block that was given in short, or not at all."""
    name = path[-1] if path else None
    if name in _TAGS and not isinstance(block, dict):
        tag = _TAGS[name]
        return {tag: getattr(getattr(UserGroup(), name), tag) if block is None else block}
    if name == "impairments" and isinstance(block, str):
        return {"base": block}
    if name == "drift" and not isinstance(block, dict):
        return {}
    if name == "users" and isinstance(block, int):
        return [{"count": block}]
    return {} if block is None else block
