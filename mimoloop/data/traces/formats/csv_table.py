"""Finding the table in a text file: its encoding, its delimiter, its header and its rows."""

import codecs
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray
from mimoloop.config.spelling import counted
from mimoloop.config.user_files import encoding_of
from mimoloop.data.traces.contents import Contents, TraceError, check_size
from mimoloop.data.traces.formats.csv_cells import DELIMITERS, base_unit, is_unit, parse_row, split_rows
from mimoloop.data.traces.formats.csv_columns import interpret, known_names
from mimoloop.data.traces.names import words

# But not a spreadsheet's #VALUE! or #DIV/0!.
_COMMENT = re.compile(r"\s*[#%](?![A-Z/0]+[!?])")
_KINDS = {"s": "time", "Hz": "frequency", "dB": "amplitude", "deg": "phase", "rad": "phase"}
_SNIFFED_LINES = 200
_SAMPLED_ROWS = 20
_BLOCK_ROWS = 4096
# No number takes more, so a larger file is refused unread.
_MOST_BYTES_A_COEFFICIENT = 60


class _Layout(NamedTuple):
    """One way to split a file's lines, by which so many `rows` of the first ones are `width` numbers."""

    rows: int
    width: int
    delimiter: str
    text_columns: frozenset[int]

    def merit(self) -> tuple[bool, int, int]:
        return self.rows > 0, -len(self.text_columns), self.rows * self.width

    def split(self, lines: Iterable[str]) -> Iterator[list[str]]:
        for cells in split_rows(lines, self.delimiter):
            yield [cell for index, cell in enumerate(cells) if index not in self.text_columns]


def is_text(head: bytes) -> bool:
    """Tell from its first bytes whether a file is text."""
    text = codecs.getincrementaldecoder(encoding_of(head))("replace").decode(head)
    plain = sum(letter.isascii() and (letter.isprintable() or letter.isspace()) for letter in text)
    return "\0" not in text and plain >= 0.8 * len(text)


def read(path: Path, axes: str | None) -> Contents:
    """Read a table of numbers, with any delimiter, title rows and footer."""
    check_size(path.stat().st_size / _MOST_BYTES_A_COEFFICIENT)
    with path.open("rb") as binary:
        encoding = encoding_of(binary.read(4))
    # Titles may be in any code page, since only the numbers count.
    with path.open(encoding=encoding, errors="replace") as file:
        head = list(itertools.islice(file, _SNIFFED_LINES))
        layout = max((_layout(head, delimiter) for delimiter in DELIMITERS), key=_Layout.merit)
        if not layout.rows:
            raise TraceError("has no rows of numbers" if "".join(head).strip() else "is empty")
        rows = list(layout.split(head))
        first = next(line for line, cells in enumerate(rows) if _is_data(cells, layout.width))
        header = _with_cell_units(_header(rows[:first], layout.width), rows[first])
        notes = (
            [f"Left out {counted(len(layout.text_columns), 'column')} of text."]
            if layout.text_columns
            else []
        )
        body = enumerate(itertools.chain(rows[first:], layout.split(file)), first + 1)
        table = _stack(_numbers(body, layout.width, rows[:first], notes))
    contents = interpret(table, header, axes)
    contents.notes += notes
    return contents


def _layout(lines: list[str], delimiter: str) -> _Layout:
    rows = [cells for cells in split_rows(lines, delimiter) if re.search(r"\d", "".join(cells))]
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    columns = zip(*[cells for cells in rows if len(cells) == width][-_SAMPLED_ROWS:], strict=True)
    text_columns = frozenset(index for index, column in enumerate(columns) if _numeric_share(column) < 0.3)
    layout = _Layout(0, width - len(text_columns), delimiter, text_columns)
    return layout._replace(rows=sum(_is_data(cells, layout.width) for cells in layout.split(lines)))


def _numeric_share(cells: Sequence[str]) -> float:
    return sum(parse_row([cell]) is not None for cell in cells) / len(cells)


def _is_data(cells: list[str], width: int) -> bool:
    """A row that is mostly numbers counts, so that a fault in the first one is not taken for a title."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    if len(cells) != width or not filled or (parse_row(filled) is None and _numeric_share(filled) <= 0.6):
        return False
    # A row of units may have a dash or a 1 for each column without one.
    if any(map(is_unit, filled)) or (parse_row(filled) is None and not re.search(r"\d", "".join(filled))):
        return False
    # pandas heads unnamed columns with their numbers, perhaps after the name of its index.
    numbered = filled if parse_row(filled[:1]) else filled[1:]
    return len(numbered) < 2 or numbered != list(map(str, range(len(numbered))))


def _header(rows: list[list[str]], width: int) -> list[str] | None:
    """Of the rows above the numbers, the one that says most about the columns, with any units below it."""
    stripped = [[cell.lstrip("#% ").strip() for cell in row if cell not in ("#", "%")] for row in rows]
    padded = [[*row, ""] for row in stripped if len(row) == width - 1 > 1]
    whole = [row for row in [*stripped, *padded] if len(row) == width and any(row)]
    with_units = [
        [
            f"{name} ({unit})" if re.search(r"[^\W\d]|\N{DEGREE SIGN}", unit) else name
            for name, unit in zip(*pair, strict=True)
        ]
        for pair in itertools.pairwise(whole)
        if any(map(is_unit, pair[1]))
        and not known_names([cell for cell in pair[1] if words(cell) and not is_unit(cell)])
    ]
    return max(filter(known_names, [*with_units, *whole]), key=known_names, default=None)


def _with_cell_units(header: list[str] | None, cells: list[str]) -> list[str] | None:
    """Put the units of a row's cells into the header. Without one, the units name their columns."""
    units = [unit if unit != "V" else "" for unit in map(base_unit, cells)]
    if not any(units):
        return header
    kinds = [_KINDS.get(unit, "") for unit in units]
    header = header or [kind and f"{kind} {kinds[:index].count(kind)}" for index, kind in enumerate(kinds)]
    return [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=True)]


def _numbers(
    rows: Iterable[tuple[int, list[str]]], width: int, titles: list[list[str]], notes: list[str]
) -> Iterator[list[complex]]:
    """Rows of delimiters alone are gaps, and text is let pass, only if no numbers follow."""
    gaps = 0
    footer: list[tuple[int, str]] = []
    for line, cells in rows:
        values = parse_row(cells)
        if not "".join(cells).strip():
            if len(cells) == width > 1:
                gaps += 1
        elif values is not None and len(values) == width:
            if footer:
                raise TraceError(f"line {footer[0][0]}: {footer[0][1][:40]!r} is not a number")
            yield from [[complex("nan")] * width] * gaps + [values]
            gaps = 0
        elif values is not None or (len(cells) < width and parse_row(cells[:1]) and cells[0].strip()):
            raise TraceError(f"line {line} has {counted(len(cells), 'cell')}, not {width}; is it truncated?")
        elif cells not in titles and not _COMMENT.match(cells[0]):
            fault = next(cell for cell in cells if parse_row([cell]) is None)
            if cells[0].strip() and parse_row(cells[:1]):
                raise TraceError(f"line {line}: {fault[:40]!r} is not a number")
            footer.append((line, fault))
    if footer:
        notes.append(f"Left out the text from line {footer[0][0]} on.")


def _stack(rows: Iterator[list[complex]]) -> ComplexArray:
    blocks: list[ComplexArray] = []
    while block := list(itertools.islice(rows, _BLOCK_ROWS)):
        blocks.append(np.array(block, complex))
        check_size(len(blocks) * blocks[-1].size / 2)
    return np.concatenate(blocks)
