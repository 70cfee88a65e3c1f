"""Taking a config with its plug-ins to another process, and telling whether a plug-in has changed."""

import functools
import hashlib
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType

import cloudpickle
import numpy as np

from airlink.link import describe
from mimoloop.config.plugins import Plugin
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError

_BOOKKEEPING = ("__slotnames__", "__firstlineno__", "__doc__")


def pack(config: Config) -> bytes:
    """Pickle a config with its plug-ins, for our own children and workers only.

    Nothing that is stored or fed back is ever pickled.
    """
    try:
        packed: bytes = cloudpickle.dumps(config)
    except Exception as error:
        names = ", ".join(map(str, config.plugins()))
        raise ConfigError(
            f"{names} cannot be sent to another process ({describe(error)}); "
            "open files and the like in __init__"
        ) from error
    return packed


def unpack(packed: bytes) -> Config:
    """Restore a config that `pack` has pickled."""
    config: Config = pickle.loads(packed)
    return config


def fingerprint(plugin: Plugin) -> str:
    """A digest of the plug-in's code, and of the functions, classes and plain data that it refers to.

    Of an installed module only the plug-in's own file counts. A pickle would not do: it differs from one
    interpreter to the next.
    """
    module = sys.modules.get(plugin.reference.rpartition(":")[0])
    file = getattr(module, "__file__", None)
    source = Path(file).read_bytes() if file and getattr(module, "__name__", "") != "__main__" else b""
    home = getattr(plugin.target, "__module__", None)
    return hashlib.sha256(source + "\n".join(_traits(plugin.target, home, set())).encode()).hexdigest()


def _traits(thing: object, home: str | None, seen: set[int]) -> Iterator[str]:
    parts: list[object] = []
    if isinstance(thing, str | bytes | int | float | complex | np.generic):
        yield repr(thing)
    elif isinstance(thing, np.ndarray):
        parts = [thing.tolist()]
    elif isinstance(thing, frozenset | set):
        yield repr(sorted(map(repr, thing)))
    elif isinstance(thing, tuple | list | dict):
        parts = list(thing.items() if isinstance(thing, dict) else thing)
    elif isinstance(thing, functools.partial):
        parts = [thing.func, thing.args, thing.keywords]
    elif isinstance(thing, CodeType):
        parts = [thing.co_code, thing.co_names, thing.co_consts]
    elif isinstance(thing, FunctionType | type) and thing.__module__ == home and id(thing) not in seen:
        seen.add(id(thing))
        if isinstance(thing, type):
            members = [member for name, member in vars(thing).items() if name not in _BOOKKEEPING]
            parts = [*thing.__bases__, *(getattr(member, "__func__", member) for member in members)]
        else:
            cells = [cell.cell_contents for cell in thing.__closure__ or ()]
            used = [thing.__globals__.get(name) for name in _names(thing.__code__)]
            parts = [thing.__code__, thing.__defaults__, thing.__kwdefaults__, *cells, *used]
    for part in parts:
        yield from _traits(part, home, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
