"""The type, the range and the default of a key, in Markdown."""

from collections.abc import Sequence

from mimoloop.config.reference.forms import Block, Choice, Form, Kinds, List, Number, Simple, Text
from mimoloop.config.spelling import as_text
from mimoloop.config.written_forms import TextPattern

_SIMPLE: dict[Simple, list[str]] = {
    "null": ["`null`"],
    "flag": ["`true`", "`false`"],
    "infinity": ["`.inf`"],
    "path": ["path"],
    "plug-in": ["plug-in"],
    "options": ["block with any keys"],
}


def word_forms(forms: Sequence[Form]) -> str:
    """Say what may be written as a key's value.

    >>> word_forms([Number(True, 1, 256, ()), Choice(("auto",)), "null"])
    'integer from 1 to 256, `auto` or `null`'
    """
    if isinstance(forms[0], List) and forms[0].entry == tuple(forms[1:]):
        return f"{word_forms(forms[:1])}, or one alone"
    ordered = sorted(forms, key=lambda form: form == "null")
    return _either([words for form in ordered for words in _alternatives(form)])


def word_value(value: object) -> str:
    """Write a value as in a config, with a round number of a million or more in powers of ten.

    >>> [word_value(value) for value in (2.6e9, 15000.0, 1e-6, 2**63 - 1, None)]
    ['2.6e9', '15000', '1e-6', '9223372036854775807', 'null']
    """
    if isinstance(value, int | float) and value and not 1e-4 <= abs(value) < 1e6:
        digits, _, exponent = f"{value:g}".partition("e")
        if float(f"{value:g}") == value:
            return f"{digits}e{int(exponent)}"
    return as_text(value)


def _alternatives(form: Form) -> list[str]:
    match form:
        case Number(is_whole, least, most, units):
            unit_names = f" ({', '.join(units)})" if units else ""
            return [f"{'integer' if is_whole else 'number'}{_range(least, most)}{unit_names}"]
        case Choice(values):
            return [f"`{value}`" for value in values]
        case Text(longest):
            return [f"text of up to {longest} characters" if longest else "text"]
        case TextPattern(words=words):
            return [words]
        case List(entry, least, most):
            count = f" {least} to {most}" if least and most else f" up to {most}" if most else ""
            return [f"list of{count} {_plural(entry[0])}"]
        case Block():
            return ["block"]
        case Kinds():
            return [*(words for name in form.bare_names() for words in _alternatives(name)), "block"]
        case _:
            return _SIMPLE[form]


def _range(least: float | None, most: float | None) -> str:
    if least is not None and least == most:
        return f" {word_value(least)}"
    start = "" if least is None else f" from {word_value(least)}"
    return start + ("" if most is None else f" to {word_value(most)}")


def _plural(entry: Form) -> str:
    return {Number: "numbers", Block: "blocks", Kinds: "names or blocks", Text: "words"}[type(entry)]


def _either(alternatives: Sequence[str]) -> str:
    *others, last = alternatives
    return f"{', '.join(others)} or {last}" if others else last
