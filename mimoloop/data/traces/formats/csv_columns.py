"""What the columns of a table mean: which is the time, and which make a complex number."""

import numpy as np

from airlink.arrays import ComplexArray
from mimoloop.config.spelling import counted
from mimoloop.data.traces import names
from mimoloop.data.traces.axes import names_parts, refuse_magnitudes
from mimoloop.data.traces.contents import Contents, Stamps, TraceError, Variable
from mimoloop.data.traces.hints import MIN_SNAPSHOTS

_POLAR = {"mag", "magnitude", "abs", "amp", "amplitude", "phase", "angle", "db"}


def known_names(header: list[str]) -> int:
    """How many cells of a row tell something about their columns."""
    telling = [name for name in header if names.is_clock(name) or _POLAR.intersection(names.words(name))]
    counters = [name for name in header[:1] if name and names.is_counter(name)]
    return len(telling) + len(counters) + 2 * len(names.complex_pairs(header))


def interpret(table: ComplexArray, header: list[str] | None, axes: str | None) -> Contents:
    """Find the time stamps and the complex channel in a table, (rows, columns), as it is in the file."""
    notes = []
    sideways = header is None and _time_runs_along_rows(table, axes)
    if sideways:
        table = table.T
        notes.append("Time runs along the rows.")
    labels = header or [""] * table.shape[1]
    columns = list(range(table.shape[1]))
    # A delimiter at the end of each line makes a last column of nothing.
    if len(columns) > 1 and not labels[-1] and np.isnan(table[:, -1]).all():
        columns.pop()
    clocks = _clock_columns(table, labels, columns)
    stamps = None
    if clocks:
        clock = max(clocks, key=lambda column: (names.is_clock(labels[column]), column))
        table = table[~np.isnan(table).all(axis=1)]
        stamps = names.stamps_named(labels[clock], table[:, clock].real.copy())
        notes.append(f"Time stamps: {labels[clock] or f'column {clock + 1}'}.")
    columns = [column for column in columns if column not in clocks]
    values = _channel(table, labels, columns, names_parts(axes or ""), notes)
    if stamps:
        values, stamps = _widened(values, stamps, notes)
    channel = Variable.holding(values.T if sideways and axes else values)
    return Contents("CSV", {"table": channel}, stamps=stamps, notes=notes)


def _time_runs_along_rows(table: ComplexArray, axes: str | None) -> bool:
    if axes:
        return "," in axes and axes.lower().rpartition(",")[2].strip().startswith("time")
    return len(table) < MIN_SNAPSHOTS <= table.shape[1] and table.shape[1] > 16 * len(table)


def _clock_columns(table: ComplexArray, labels: list[str], columns: list[int]) -> list[int]:
    """Those that are named so, and the leading ones that count up steadily, as no channel does."""
    real = [column for column in columns if not np.nan_to_num(table[:, column].imag).any()]
    paired = {name for pair in names.complex_pairs(labels) for name in pair}
    clocks = [column for column in real if names.is_clock(labels[column]) and labels[column] not in paired]
    for column in columns[:2]:
        values = table[:, column].real
        intervals = np.diff(values[~np.isnan(values)])
        if column not in real or labels[column] in paired or not len(intervals):
            break
        named = labels[column] and names.is_counter(labels[column])
        # The real part of a slow channel may rise all the way too, but it leaves an even number of columns.
        leaves_pairs = len(real) < len(columns) or (len(columns) - column) % 2 or np.all(intervals == 1)
        if not (named or column in clocks or (np.mean(intervals > 0) > 0.99 and leaves_pairs)):
            break
        clocks.append(column)
    return sorted(set(clocks))


def _channel(
    table: ComplexArray, labels: list[str], columns: list[int], leave_parts: bool, notes: list[str]
) -> np.ndarray:
    is_complex = np.count_nonzero(np.nan_to_num(table.imag), axis=0)
    pairs = names.complex_pairs(labels[column] for column in columns)
    if is_complex.any():
        used = [
            column for column in columns if is_complex[column] or not np.nan_to_num(table[:, column]).any()
        ]
        values = table[:, used]
    elif leave_parts:
        return table.real[:, columns]
    elif pairs and len(set(labels)) == len(labels):
        real, imaginary = ([labels.index(name) for name in part] for part in zip(*pairs, strict=True))
        used, values = real + imaginary, table.real[:, real] + 1j * table.real[:, imaginary]
    else:
        polar = any(_POLAR.intersection(names.words(label)) for label in labels)
        if polar or len(columns) % 2 or not columns:
            raise TraceError(
                f"has {counted(len(columns), 'column')} of real numbers that are not real and imaginary "
                "parts, and prediction needs both; head them like re0 and im0, or write values like 1+2i"
            )
        notes.append("Columns are taken as real and imaginary parts in turn; else give --axes time,reim,tx.")
        used, values = columns, table.real[:, columns[::2]] + 1j * table.real[:, columns[1::2]]
        refuse_magnitudes(values)
    if unused := [labels[column] or f"column {column + 1}" for column in columns if column not in used]:
        notes.append(f"Left out {counted(len(unused), 'other column')}: {', '.join(unused[:10])}.")
    return values


def _widened(values: np.ndarray, stamps: Stamps, notes: list[str]) -> tuple[np.ndarray, Stamps]:
    """A table with one row for each time and link becomes one with a row for each time."""
    times, repeats = np.unique(stamps.values, return_counts=True)
    if repeats.min() == 1 or repeats.min() != repeats.max():
        return values, stamps
    notes.append(f"The {repeats[0]} rows of each time make one snapshot.")
    ordered = values[np.argsort(stamps.values, kind="stable")]
    return ordered.reshape(len(times), -1, *values.shape[2:]), stamps._replace(values=times)
