"""Numbers in text, as spreadsheets, MATLAB, NumPy and people write them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, datetime

DELIMITERS = (";", "\t", ",", "|", " ")
_ABSENT = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_PLAIN = str.maketrans({",": ".", "\N{MINUS SIGN}": "-", "*": None, "(": None, ")": None})
_BETWEEN_PARTS = re.compile(r"\s*([-+])\s+")


def split_rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """Split each line into cells. The delimiter " " is any white space, except that in `1 + 2i`."""
    for line in lines:
        if delimiter == " ":
            yield _BETWEEN_PARTS.sub(r"\1", line).split()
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
    """Parse a number, or raise `ValueError`. An empty cell is NaN, and a date with a time is in seconds."""
    text = unicodedata.normalize("NFKC", cell).strip().lower()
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
