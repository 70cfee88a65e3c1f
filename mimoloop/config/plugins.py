"""Code of the user's, named in a config as `module:name` or `path/to/file.py:name`."""

import importlib
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from pydantic import AfterValidator, PlainSerializer, PlainValidator, ValidationInfo

from mimoloop.config.spelling import NUMBER


@dataclass(frozen=True)
class Plugin:
    """A function or class of the user's, and the reference by which a config names it.

    `target` is None in a config that was only read, as from a run folder, since reading never imports.
    """

    reference: str
    target: Callable[..., Any] | None = field(default=None, repr=False, compare=False)

    def __str__(self) -> str:
        return self.reference

    @property
    def short_name(self) -> str:
        """The name of the function or class alone, for tables."""
        return self.reference.rpartition(":")[2].rpartition(".")[2]


def is_plugin(value: object) -> bool:
    """Tell whether a config's value names code of the user's, and not a built-in choice."""
    return isinstance(value, Plugin) or callable(value) or (isinstance(value, str) and ":" in value)


def _validate(value: Any, info: ValidationInfo) -> Plugin:
    """The validation context's "folder" allows importing, and is where files are looked for."""
    if isinstance(value, Plugin) and value.target is not None:
        return value
    if callable(value):
        return Plugin(f"{value.__module__}:{getattr(value, '__qualname__', type(value).__name__)}", value)
    return _load(str(value).strip(), info.context["folder"]) if info.context else Plugin(str(value))


def _load(reference: str, folder: Path) -> Plugin:
    source, _, name = reference.rpartition(":")
    is_file = source.lower().endswith(".py")
    path = (folder / (Path(source).expanduser() if is_file else f"{source}.py")).absolute()
    if is_file and not path.is_file():
        raise ValueError(f"{path} does not exist; a relative path starts at the config file")
    try:
        module = _run_file(path) if path.is_file() else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        raise ValueError(f"{source} cannot be imported ({type(error).__name__}: {error})") from error
    if not callable(target := getattr(module, name, None)):
        raise ValueError(f"{source} has no function or class {name!r}; check the name after the colon")
    return Plugin(f"{path}:{name}" if path.is_file() else reference, target)


def _run_file(path: Path) -> ModuleType:
    name = f"mimoloop_plugin_{path.stem}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    try:
        # Not importlib, whose bytecode cache misses an edit made within the same second.
        exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    finally:
        # What is not in sys.modules is sent to sweep workers by value, so they need no copy of the file.
        sys.modules.pop(name, None)
    return module


def _typed(value: Any) -> Any:
    """Options have no schema to read their text, so what looks like a number or a flag becomes one."""
    if isinstance(value, dict):
        return {key: _typed(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_typed(entry) for entry in value]
    if isinstance(value, str):
        return (
            float(value)
            if re.fullmatch(NUMBER, value)
            else {"true": True, "false": False}.get(value.lower(), value)
        )
    if value is None or isinstance(value, int | float):
        return value
    raise ValueError(
        f"a {type(value).__name__} cannot be stored in a config; use numbers, text, lists and blocks"
    )


def plugin_or_built_in(value: object) -> str:
    """Tell pydantic which member of a union a value belongs to."""
    return "<plugin>" if is_plugin(value) else "<built-in>"


AnyPlugin = Annotated[Plugin, PlainValidator(_validate), PlainSerializer(str)]
Options = Annotated[dict[str, Any], AfterValidator(_typed)]
