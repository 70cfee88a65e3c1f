"""A validation error in the user's terms: the file, the line, the key and the cure."""

import re
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mimoloop.config.section import KeyPath, KeyProblemError
from mimoloop.config.spelling import suggest
from mimoloop.config.yaml_document import Document

_EXAMPLES = {
    "antennas": "antennas: 4",
    "at": "at: 0",
    "base_station": "base_station: {driver: pluto, uri: ip:192.168.2.1}",
    "driver": "driver: pluto",
    "kind": "kind: disconnect",
    "ues": "ues: [{driver: pluto, uri: ip:192.168.3.1}]",
    "uri": "uri: ip:192.168.2.1",
    "path": "path: recording.npy",
    "rate": "rate: 0.5",
    "users": "users: [{count: 8, channel: rayleigh, predictor: perfect}]",
}
_BOUNDS = {
    "greater_than_equal": "is too small; use at least {ge:g}",
    "less_than_equal": "is too large; use at most {le:g}",
    "less_than": "is too large; stay below {lt:g}",
}


def diagnose(failure: ValidationError, document: Document) -> str:
    """Put pydantic's first error in one line: the file and line, the key, the problem and its cure."""
    error = failure.errors()[0]
    path = _written_path(error["loc"], document.data)
    context = error.get("ctx", {})
    if isinstance(context.get("error"), KeyProblemError):
        path += context["error"].path
    elif error["type"] == "missing":
        path += error["loc"][-1:]
    key = ".".join(map(str, path))
    if error["type"] == "union_tag_invalid":
        # The block may come from a file, and the key that names its kind from an override.
        path += tuple(_words(context["discriminator"]))
    return ": ".join(part for part in (document.origin(path), key, _problem(error)) if part)


def _written_path(location: KeyPath, data: Any) -> KeyPath:
    """The location without the names of union members, which pydantic puts between the keys."""
    path: KeyPath = ()
    for step in location:
        inside = dict(enumerate(data)) if isinstance(data, list) else data
        if isinstance(inside, dict) and step in inside:
            path += (step,)
            data = inside[step]
    return path


def _problem(error: ErrorDetails) -> str:
    kind, context = error["type"], error.get("ctx", {})
    given = _shown(error["input"])
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        example = _EXAMPLES[str(error["loc"][-1])]
        return f"is missing; add a line such as '{example}'"
    if kind == "union_tag_not_found":
        return f"does not say which kind it is; add the key {context['discriminator']}"
    if kind == "union_tag_invalid":
        tag = context["tag"]
        return f"{_shown(tag)} is unknown; {suggest(tag, _words(context['expected_tags']))}"
    if error["input"] is None:
        return "has no value; give it one, or delete the line"
    if kind == "literal_error":
        return f"{given} is unknown; {suggest(error['input'], _words(context['expected']))}"
    if kind in _BOUNDS:
        return f"{given} {_BOUNDS[kind].format(**context)}"
    if kind == "too_short":
        return "is empty; give it at least one entry"
    if kind == "too_long":
        return f"has too many entries; use at most {context['max_length']}"
    if kind == "tuple_type":
        return f"must be a list, not {given}; start each entry with '- ', or put the entries in [brackets]"
    if kind in ("dict_type", "model_type", "model_attributes_type"):
        return f"must be a block of 'key: value' lines, not {given}; put a space after each colon"
    if kind.startswith("bool_"):
        return f"{given} is neither true nor false"
    if kind.startswith("int_"):
        return f"{given} is not a whole number in range"
    if kind in ("float_type", "finite_number"):
        return f"{given} is not a finite number"
    return f"{given}: {error['msg'].lower()}"


def _shown(value: object) -> str:
    if isinstance(value, dict | list):
        return "a block of keys" if isinstance(value, dict) else "a list"
    text = repr(value)
    return text if len(text) <= 40 else f"{text[:37]}..."


def _words(quoted: str) -> list[str]:
    return re.findall(r"'([^']+)'", quoted) or re.findall(r"\d+", quoted)
