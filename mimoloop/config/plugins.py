"""Code of the user's, named in a config as `module:name` or `path/to/file.py:name`."""

import importlib
import sys
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo


@dataclass(frozen=True)
class Plugin:
    """`target` is None in a config that was only read, as from a run folder: reading never imports."""

    reference: str
    target: Callable[..., Any] | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return self.reference


def is_plugin(value: object) -> bool:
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
    name = f"mimoloop_plugin_{uuid.uuid4().hex}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    try:
        # Not importlib, whose bytecode cache misses an edit made within the same second.
        exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    finally:
        # What is not in sys.modules is sent to sweep workers by value, so they need no copy of the file.
        del sys.modules[name]
    return module


AnyPlugin = Annotated[Plugin, PlainValidator(_validate)]
