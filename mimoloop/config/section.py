"""The base of every block of the config, and the kinds of value that the blocks share."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from mimoloop.config.spelling import choice_name, key_name, number, suggest

KeyPath = tuple[str | int, ...]


class KeyProblemError(ValueError):
    """A validator's complaint about a key inside the block that it checks."""

    def __init__(self, path: KeyPath, problem: str) -> None:
        super().__init__(problem)
        self.path = path


class Section(BaseModel):
    """A subclass's `title` says where the block goes, for a user who has put one of its keys elsewhere."""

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


def named_by(tag: str) -> BeforeValidator:
    """For a block whose `tag` key picks its kind: lets `rls` stand for `{name: rls}`."""

    def expand(block: object) -> object:
        if isinstance(block, str):
            block = {tag: block}
        if not isinstance(block, Mapping):
            return block
        keys = {key_name(key): value for key, value in block.items()}
        if tag in keys:
            keys[tag] = choice_name(keys[tag])
        return keys

    return BeforeValidator(expand)


AnySpelling = BeforeValidator(choice_name)
Whole = Annotated[int, number()]
Real = Annotated[float, number()]
Decibels = Annotated[float, number({"dB": 1})]
Hertz = Annotated[float, number({"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}), Field(ge=1, le=1e13)]
