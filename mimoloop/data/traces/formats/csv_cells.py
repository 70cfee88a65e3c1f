"""Numbers in text, as spreadsheets, MATLAB, NumPy and people write them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime

from mimoloop.data.traces.names import is_unit_of_time

DELIMITERS = (";", "\t", ",", "|", " ")
_ABSENT = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_PLAIN = str.maketrans({",": ".", "\N{MINUS SIGN}": "-", "*": None, "(": None, ")": None})
_BETWEEN_PARTS = re.compile(r"\s*([-+])\s+")
# Each unit that a cell may have, with its base unit and its size in that.
_UNITS = {
    **{f"{prefix}s": ("s", 1e-3**power) for power, prefix in enumerate(("", "m", "u", "n"))},
    **{f"{prefix}hz": ("Hz", 1e3**power) for power, prefix in enumerate(("", "k", "m", "g"))},
    **{f"{prefix}v": ("V", 1e-3**power) for power, prefix in enumerate(("", "m", "u"))},
    "\N{GREEK SMALL LETTER MU}s": ("s", 1e-6),
    "\N{GREEK SMALL LETTER MU}v": ("V", 1e-6),
    "sec": ("s", 1.0),
    "db": ("dB", 1.0),
    "dbm": ("dB", 1.0),
    "deg": ("deg", 1.0),
    "\N{DEGREE SIGN}": ("deg", 1.0),
    "rad": ("rad", 1.0),
}
_WITH_UNIT = re.compile(rf"(.*[\d.ij)])\s*({'|'.join(_UNITS)})")
_BEFORE_UNIT = re.compile(rf"(?<=\d)[ ]({'|'.join(_UNITS)})(?=\s|$)", re.IGNORECASE)


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Split each line into cells. The delimiter " " is any white space, except in `1 + 2i` and `2 ms`."""
    for line in lines:
        if delimiter == " ":
            yield _BEFORE_UNIT.sub(r"\1", _BETWEEN_PARTS.sub(r"\1", line)).split()
        elif '"' in line:
            yield next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            yield line.rstrip("\n").split(delimiter)


def parse_row(cells: list[str]) -> list[complex] | None:
    """Parse a row of numbers, or return None if a cell is not one.

    >>> parse_row(["1,5", "0.5 - 2i", "(1e-3+1j)"])
    [(1.5+0j), (0.5-2j), (0.001+1j)]
    """
    if "(" not in "".join(cells):
        with suppress(ValueError):
            return list(map(complex, cells))
    try:
        return list(map(parse_cell, cells))
    except ValueError:
        return None


def parse_cell(cell: str) -> complex:
    """Parse a number, or raise `ValueError`. An empty cell is NaN, and a date with a time is in seconds.

    >>> parse_cell("2,5 ms"), base_unit("2,5 ms")
    ((0.0025+0j), 's')
    """
    text = _normalised(cell)
    if measured := _WITH_UNIT.fullmatch(text):
        return parse_cell(measured[1]) * _UNITS[measured[2]][1]
    if text in _ABSENT:
        return math.nan
    if ":" in text:
        moment = datetime.fromisoformat(text.upper())
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    # Brackets may hold a complex number, but around a real one they are a spreadsheet's minus sign.
    if not re.search(r"\d|nan|inf", text) or ("(" in text and not re.search("[ij]", text)):
        raise ValueError(cell)
    text = re.sub(r"\s*([-+])\s*", r"\1", text.translate(_PLAIN)).replace("+-", "-")
    return complex(re.sub(r"\s*im?$", "j", text))


def base_unit(cell: str) -> str:
    """Give the unit of the number that `parse_cell` makes of a cell, if the cell has one."""
    measured = _WITH_UNIT.fullmatch(_normalised(cell))
    return _UNITS[measured[2]][0] if measured else ""


def is_unit(cell: str) -> bool:
    """Tell whether a cell holds just a unit, as in a row below the header."""
    return _normalised(cell).strip("[]() ") in _UNITS or is_unit_of_time(cell)


def _normalised(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).strip().lower()
