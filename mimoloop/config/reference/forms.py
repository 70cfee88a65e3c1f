"""The forms in which the value of a key may be written, worked out from the key's type."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BeforeValidator
from pydantic.fields import FieldInfo

from mimoloop.config.plugins import Plugin
from mimoloop.config.section import NameExpander, Section
from mimoloop.config.spelling import NumberReader
from mimoloop.config.written_forms import AlsoWrittenAs, TextPattern, WrittenAs

_Marker = TypeVar("_Marker")


@dataclass(frozen=True)
class Number:
    """A number from `least` to `most`, which may be followed by one of the `units`. None is no bound."""

    is_whole: bool
    least: float | None
    most: float | None
    units: tuple[str, ...]


@dataclass(frozen=True)
class Choice:
    """One of a few words or numbers."""

    values: tuple[str | int, ...]


@dataclass(frozen=True)
class Text:
    """Any text of at most `longest` characters."""

    longest: int | None


@dataclass(frozen=True)
class List:
    """A list of `least` to `most` entries, each in one of the forms `entry`."""

    entry: "tuple[Form, ...]"
    least: int | None
    most: int | None


@dataclass(frozen=True)
class Block:
    """A block with the keys of a section."""

    section: type[Section]


@dataclass(frozen=True)
class Kinds:
    """A block whose `tag` key says which of the `sections` it is, or the value of that key alone."""

    tag: str
    sections: tuple[type[Section], ...]

    def names(self, section: type[Section]) -> "tuple[Form, ...]":
        """Give the values of the tag that select a section."""
        return forms_of(section.model_fields[self.tag].rebuild_annotation())

    def bare_names(self) -> "tuple[Form, ...]":
        """Give the values of the tag that can stand alone, since their section requires no other key."""
        forms = [
            form for section in self.sections if self._stands_alone(section) for form in self.names(section)
        ]
        words = tuple(value for form in forms if isinstance(form, Choice) for value in form.values)
        return (Choice(words), *(form for form in forms if not isinstance(form, Choice)))

    def _stands_alone(self, section: type[Section]) -> bool:
        return all(
            name == self.tag or not field.is_required() for name, field in section.model_fields.items()
        )


Simple = Literal["null", "flag", "infinity", "path", "plug-in", "options"]
Form = Number | Choice | Text | TextPattern | List | Block | Kinds | Simple

_SIMPLE: dict[object, Simple] = {
    NoneType: "null",
    bool: "flag",
    math.inf: "infinity",
    Path: "path",
    Plugin: "plug-in",
    dict[str, Any]: "options",
}


def forms_of(annotation: Any) -> tuple[Form, ...]:
    """List the forms of a value of this type, with its short forms last.

    >>> from mimoloop.config.section import Metres
    >>> forms_of(Metres | None)
    (Number(is_whole=False, least=1, most=1000000000.0, units=('m', 'km')), 'null')
    """
    metadata: list[object] = []
    if get_origin(annotation) is Annotated:
        annotation, *entries = get_args(annotation)
        metadata = [part for entry in entries for part in _unwrapped(entry)]
    if replacement := _find(metadata, WrittenAs):
        return forms_of(replacement.annotation)
    forms = _long_forms(annotation, metadata)
    if expander := _find(metadata, NameExpander):
        forms = (Kinds(expander.tag, tuple(form.section for form in forms if isinstance(form, Block))),)
    short = _find(metadata, AlsoWrittenAs)
    return (*forms, *forms_of(short.annotation)) if short else forms


def _long_forms(annotation: Any, metadata: Sequence[object]) -> tuple[Form, ...]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        return tuple(form for member in arguments for form in forms_of(member))
    if origin is Literal:
        return (Choice(arguments),)
    if origin is tuple:
        return (List(forms_of(arguments[0]), _limit(metadata, "min_length"), _limit(metadata, "max_length")),)
    if annotation in (int, float):
        return (_number(annotation is int, metadata),)
    if annotation is str:
        return (_find(metadata, TextPattern) or Text(_limit(metadata, "max_length")),)
    if annotation in _SIMPLE:
        return (_SIMPLE[annotation],)
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return (Block(annotation),)
    raise TypeError(f"the config reference cannot describe a {annotation}; give it a form here")


def _number(is_whole: bool, metadata: Sequence[object]) -> Number:
    reader, below = _find(metadata, NumberReader), _limit(metadata, "lt")
    most = below - 1 if is_whole and below else _limit(metadata, "le")
    return Number(is_whole, _limit(metadata, "ge"), most, tuple(reader.units) if reader else ())


def _unwrapped(entry: object) -> list[object]:
    if isinstance(entry, FieldInfo):
        return entry.metadata
    return [entry.func if isinstance(entry, BeforeValidator) else entry]


def _find(metadata: Sequence[object], kind: type[_Marker]) -> _Marker | None:
    return next((entry for entry in metadata if isinstance(entry, kind)), None)


def _limit(metadata: Sequence[object], name: str) -> Any:
    """The last limit of this name, since a key may narrow the range of a shared type."""
    return next((getattr(entry, name) for entry in reversed(metadata) if hasattr(entry, name)), None)
