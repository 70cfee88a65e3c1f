"""The base of every block of the config, and the kinds of value that the blocks share."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, model_validator

from mimoloop.config.plugins import is_plugin, plugin_or_built_in
from mimoloop.config.spelling import as_text, choice_name, key_name, number, suggest

KeyPath = tuple[str | int, ...]


class KeyProblemError(ValueError):
    """A validator's complaint about a key inside the block that it checks."""

    def __init__(self, path: KeyPath, problem: str) -> None:
        super().__init__(problem)
        self.path = path


class Section(BaseModel):
    """A block of the config, which cannot be changed and refuses unknown keys.

    A subclass's `title` says where the block goes, for a user who has put one of its keys elsewhere.

    The docstring of a subclass, and the one below each of its keys, are written for users: docs/config.md and
    the JSON Schema are made from them. They are Markdown, with links that start in docs/.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _know_every_key(cls, block: Any) -> Any:
        if block is None:
            return {}
        if not isinstance(block, Mapping):
            return block
        block = {key_name(key): value for key, value in block.items()}
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in block:
            if key not in known:
                raise KeyProblemError((key,), f"unknown key; {cls._cure(key, known)}")
        return block

    def as_data(self) -> dict[str, Any]:
        """The keys and values as in a file, except that loaded plug-ins stay loaded."""
        return {
            field.alias or name: _as_data(getattr(self, name))
            for name, field in type(self).model_fields.items()
        }

    def flattened(self) -> dict[str, str]:
        """Every value as text, by its dotted key."""
        return dict(_flatten("", self.as_data()))

    @classmethod
    def _cure(cls, key: str, known: list[str]) -> str:
        if re.match(r"\d", key):
            return "if the number before it has a decimal comma, use a point"
        if ":" in key:
            return "put a space after the colon"
        homes = [
            str(block.model_config.get("title"))
            for block in Section.__subclasses__()
            if key in block.model_fields and key not in ("name", "model")
        ]
        return f"it belongs {' or '.join(homes)}" if homes else suggest(key, known)


def _as_data(value: object) -> object:
    if isinstance(value, tuple):
        return [_as_data(entry) for entry in value]
    return value.as_data() if isinstance(value, Section) else value


def _flatten(key: str, value: object) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict | list):
        for name, entry in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _flatten(f"{key}.{name}" if key else str(name), entry)
    else:
        yield key, as_text(value)


class NameExpander:
    """Expands `rls` to `{name: rls}`, for a block whose `tag` key picks its kind."""

    def __init__(self, tag: str) -> None:
        self.tag = tag

    def __call__(self, block: object) -> object:
        """Give the block with its keys and its kind in their standard spelling."""
        if isinstance(block, str) or is_plugin(block):
            block = {self.tag: block}
        if not isinstance(block, Mapping):
            return block
        keys = {key_name(key): value for key, value in block.items()}
        if self.tag in keys and not is_plugin(keys[self.tag]):
            keys[self.tag] = choice_name(keys[self.tag])
        return keys


def named_by(tag: str) -> BeforeValidator:
    """Make a validator that lets a bare name stand for a block with only its `tag` key."""
    return BeforeValidator(NameExpander(tag))


def kind_or_plugin(tag: str) -> Discriminator:
    """Make the discriminator between a block's built-in kinds, "<built-in>", and the user's, "<plugin>"."""

    def kind(block: object) -> str:
        return plugin_or_built_in(block.get(tag) if isinstance(block, Mapping) else getattr(block, tag, None))

    return Discriminator(kind)


AnySpelling = BeforeValidator(choice_name)
Whole = Annotated[int, number()]
Real = Annotated[float, number()]
Decibels = Annotated[float, number({"dB": 1})]
Metres = Annotated[float, number({"m": 1, "km": 1e3}), Field(ge=1, le=1e9)]
Degrees = Annotated[float, number({"deg": 1, "\N{DEGREE SIGN}": 1}), Field(ge=-360, le=360)]
SnapshotRate = Annotated[float, number({"Hz": 1, "kHz": 1e3, "MHz": 1e6})]
Hertz = Annotated[float, number({"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}), Field(ge=1, le=1e13)]
