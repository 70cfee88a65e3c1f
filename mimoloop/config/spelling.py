"""Keys and values as people type them: any letter case, `-` or `_`, and numbers with their unit."""

import difflib
import re
from collections.abc import Iterable, Sequence

from pydantic import BeforeValidator

NUMBER = r"[-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def key_name(key: object) -> str:
    """Give a key's standard spelling: lower case, with underscores.

    >>> key_name("Speed-KMH")
    'speed_kmh'
    """
    return re.sub(r"[-\s]", "_", str(key).strip().lower())


def choice_name(choice: object) -> object:
    """Give a choice's standard spelling: lower case, with hyphens.

    >>> choice_name("Two_Class")
    'two-class'
    """
    return key_name(choice).replace("_", "-") if isinstance(choice, str) else choice


class NumberReader:
    """Reads text such as "2.6e9" or "2.6 GHz" as a number. `units` gives the factor of each unit."""

    def __init__(self, units: dict[str, float]) -> None:
        self.units = units
        self._factors = {"": 1.0} | {unit.lower(): factor for unit, factor in units.items()}

    def __call__(self, value: object) -> object:
        """Convert text, or raise `ValueError`. Other values are left for pydantic to check."""
        if isinstance(value, bool):
            raise ValueError(f"{str(value).lower()} is not a number")
        if not isinstance(value, str):
            return value
        text = value.strip().replace("\N{MINUS SIGN}", "-")
        if re.match(r"[-+]?\d+,\d", text):
            raise ValueError(f"{value!r} has a comma; use a point for decimals, and nothing for thousands")
        match = re.fullmatch(rf"({NUMBER})\s*(.*)", text)
        if match is None or match[2].lower() not in self._factors:
            hint = f"; write a plain number, or one in {', '.join(self.units)}" if self.units else ""
            raise ValueError(f"{value!r} is not a number{hint}")
        # Rounding makes 2.6 GHz exactly 2.6e9, so that both give one run.
        return float(f"{float(match[1].replace('_', '')) * self._factors[match[2].lower()]:.15g}")


def number(units: dict[str, float] | None = None) -> BeforeValidator:
    """Make a validator that reads a number from text, with any of these units."""
    return BeforeValidator(NumberReader(units or {}))


def suggest(word: object, known: Iterable[str]) -> str:
    """The cure for a word that is not among the known ones.

    >>> suggest("snr", ["seed", "snr_db"])
    "did you mean 'snr_db'?"
    >>> suggest("fast", ["greedy", "exhaustive"])
    'use one of: greedy, exhaustive'
    """
    known = list(known)
    word = str(word)
    close = difflib.get_close_matches(word, known, n=1, cutoff=0.75)
    close = close or sorted((name for name in known if len(word) > 2 and word in name), key=len)
    close = close or difflib.get_close_matches(word, known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"use one of: {', '.join(known)}"


def as_text(value: object) -> str:
    """A value as one would type it in a config, with all its digits.

    >>> as_text({"name": "rls", "order": 8.0, "angles": [0.5, None]})
    '{name: rls, order: 8, angles: [0.5, null]}'
    """
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {as_text(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_text, value)) + "]"
    if value is None or isinstance(value, bool):
        return "null" if value is None else str(value).lower()
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def listed(entries: Sequence[str], most: int) -> str:
    """Join the first few entries, and count the others.

    >>> listed(["a", "b", "c"], 2)
    'a, b and 1 more'
    """
    return ", ".join(entries[:most]) + (f" and {len(entries) - most} more" if len(entries) > most else "")


def counted(count: int, noun: str) -> str:
    """Put a count before a noun, in the singular or the plural.

    >>> counted(1, "tone"), counted(1200, "tone")
    ('1 tone', '1,200 tones')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
