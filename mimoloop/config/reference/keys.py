"""All that the reference says about each key of a block."""

from typing import NamedTuple

from mimoloop.config.reference.docstrings import describe_keys
from mimoloop.config.reference.forms import Form, Kinds, forms_of
from mimoloop.config.section import Section


class Key(NamedTuple):
    """A key as users write it. Its `default` is plain data, and means nothing if the key is required."""

    name: str
    forms: tuple[Form, ...]
    is_required: bool
    default: object
    description: str


def keys_of(section: type[Section]) -> list[Key]:
    """List the keys of a block, with the required ones first."""
    descriptions, keys = describe_keys(section), []
    for name, field in section.model_fields.items():
        forms = forms_of(field.rebuild_annotation())
        default = _as_written(field.default, forms)
        keys.append(Key(field.alias or name, forms, field.is_required(), default, descriptions.get(name, "")))
    return sorted(keys, key=lambda key: not key.is_required)


def _as_written(default: object, forms: tuple[Form, ...]) -> object:
    if isinstance(default, Section):
        return getattr(default, forms[0].tag) if isinstance(forms[0], Kinds) else {}
    return list(default) if isinstance(default, tuple) else default
