"""What the columns of a table mean: which is the time, and which make a complex number."""

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from mimoloop.config.spelling import counted
from mimoloop.data.traces import names
from mimoloop.data.traces.axes import names_parts
from mimoloop.data.traces.contents import Clue, Contents, Stamps, TraceError, Variable
from mimoloop.data.traces.hints import MIN_SNAPSHOTS
from mimoloop.data.traces.parts import NO_PHASE, join_named_polar, magnitude_evidence, refuse_unless_in_turn


def known_names(header: list[str]) -> int:
    """How many cells of a row tell something about their columns."""
    tests = (names.is_clock, names.is_polar, names.is_named_frequency, names.has_unit_of_time)
    telling = [name for name in header if any(test(name) for test in tests)]
    counters = [name for name in header[:1] if name and names.is_counter(name)]
    return len(telling) + len(counters) + 2 * len(names.complex_pairs(header))


def interpret(table: ComplexArray, header: list[str] | None, axes: str | None) -> Contents:
    """Find the time stamps and the complex channel in a table, (rows, columns), as it is in the file."""
    contents = Contents("CSV", {})
    sideways = header is None and _time_runs_along_rows(table, axes)
    if sideways:
        table = table.T
        contents.notes.append("Time runs along the rows.")
    labels = header or [""] * table.shape[1]
    columns = list(range(table.shape[1]))
    # A delimiter at the end of each line makes a last column of nothing.
    if len(columns) > 1 and not labels[-1] and np.isnan(table[:, -1]).all():
        columns.pop()
    swept = _frequency_column(table, labels, columns, may_be_unnamed=not axes)
    columns = [column for column in columns if column != swept]
    clocks = _clock_columns(table, labels, columns)
    if clocks or swept is not None:
        table = table[~np.isnan(table).all(axis=1)]
    columns = [column for column in columns if column not in clocks]
    values = _channel(table, labels, columns, names_parts(axes or ""), contents)
    if clocks := [column for column in clocks if not np.isnan(table[:, column]).all()]:
        clock = max(clocks, key=lambda column: (names.is_clock(labels[column]), column))
        stamps = names.stamps_named(labels[clock], table[:, clock].real.copy(), contents.guesses)
        values, stamps = _widened(values, stamps, contents.notes)
        if swept is None or len(values) < len(table):
            contents.stamps, contents.clues = stamps, _clock_clues(labels, clock, stamps)
            contents.notes.append(f"Time stamps: {_title(labels, clock)}.")
    if swept is not None and not (contents.stamps or axes):
        values = _swept(values, table[:, swept].real, _title(labels, swept), contents)
    contents.variables["table"] = Variable.holding(values.T if sideways and not contents.axes else values)
    return contents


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


def _clock_clues(labels: list[str], clock: int, stamps: Stamps) -> list[Clue]:
    """A column that merely counts up may number the subcarriers, or give their frequencies in megahertz."""
    length, title = len(stamps.values), _title(labels, clock)
    if names.is_clock(title) or names.has_unit_of_time(title) or names.counted_role(f"n {title}") == "time":
        return [Clue(length, "time", f"{title} lists its times")]
    clues = [Clue(length, "counter", f"{title} counts up", is_proof=False)]
    if stamps.values[0] == 0 and stamps.unit_s == 1:
        clues.append(Clue(length, "time", "it starts at zero", is_proof=False))
    return clues


def _frequency_column(
    table: ComplexArray, labels: list[str], columns: list[int], may_be_unnamed: bool
) -> int | None:
    for column in columns:
        is_eligible = names.is_named_frequency(labels[column]) or (column == 0 and may_be_unnamed)
        if is_eligible and names.is_frequency(labels[column], table[:, column].real):
            return column
    return None


def _swept(values: np.ndarray, frequencies: FloatArray, title: str, contents: Contents) -> np.ndarray:
    """In a table with a row for each frequency, snapshots are further columns, or further sweeps below."""
    tones, repeats = np.unique(frequencies, return_counts=True)
    if repeats.min() == 1 or repeats.min() != repeats.max():
        contents.clues.append(Clue(len(values), "tone", f"{title} lists that many frequencies"))
        return values
    contents.notes.append(f"Each sweep of {title} over {len(tones):,} values makes one snapshot.")
    contents.axes = "time,tone,tx"
    return values[np.argsort(frequencies, kind="stable")].reshape(len(tones), repeats[0], -1).swapaxes(0, 1)


def _channel(
    table: ComplexArray, labels: list[str], columns: list[int], leave_parts: bool, contents: Contents
) -> np.ndarray:
    is_complex = np.count_nonzero(np.nan_to_num(table.imag), axis=0)
    named = [labels[column] for column in columns]
    is_unique = len(set(filter(None, named))) == len(list(filter(None, named)))
    if is_complex.any():
        used = [
            column for column in columns if is_complex[column] or not np.nan_to_num(table[:, column]).any()
        ]
        values = table[:, used]
    elif leave_parts:
        return table.real[:, columns]
    elif is_unique and (pairs := names.complex_pairs(named) or names.polar_pairs(named)):
        first, second = ([labels.index(name) for name in part] for part in zip(*pairs, strict=True))
        used, values = first + second, table.real[:, first] + 1j * table.real[:, second]
        if not names.complex_pairs(named):
            values = join_named_polar(values.real, values.imag, pairs[0], contents.guesses)
            contents.notes.append(f"Read as amplitudes and phases, such as {' and '.join(pairs[0])}.")
    else:
        used = _columns_in_turn(table.real, labels, columns)
        values = table.real[:, used[::2]] + 1j * table.real[:, used[1::2]]
        contents.guesses.append(
            "The columns are taken as real and imaginary parts in turn. "
            "If all real parts come first, give --axes time,reim,tx."
        )
    if unused := [_title(labels, column) for column in columns if column not in used]:
        contents.notes.append(f"Left out {counted(len(unused), 'other column')}: {', '.join(unused[:10])}.")
    return values


def _columns_in_turn(table: FloatArray, labels: list[str], columns: list[int]) -> list[int]:
    """The columns that can be real and imaginary parts in turn, or else a `TraceError`."""
    others = [
        column
        for column in columns
        if names.is_magnitude(labels[column]) or names.is_named_frequency(labels[column])
    ]
    # A level or a carrier may stand beside the channel.
    used = (
        [column for column in columns if column not in others] if 2 * len(others) < len(columns) else columns
    )
    if used and len(used) % 2 == 0:
        refuse_unless_in_turn(table[:, used])
        if not any(names.is_polar(labels[column]) for column in used):
            return used
    elif used and (evidence := magnitude_evidence(table[:, used], table[:, used])):
        raise TraceError(f"seems to hold {evidence}, {NO_PHASE}")
    raise TraceError(
        f"has {counted(len(columns), 'column')} of real numbers that are not real and imaginary parts, and "
        "prediction needs both; head them like re0 and im0, or amp0 and phase0, or write values like 1+2i"
    )


def _title(labels: list[str], column: int) -> str:
    return labels[column] or f"column {column + 1}"


def _widened(values: np.ndarray, stamps: Stamps, notes: list[str]) -> tuple[np.ndarray, Stamps]:
    """A table with one row for each time and link becomes one with a row for each time."""
    times, repeats = np.unique(stamps.values, return_counts=True)
    if repeats.min() == 1 or repeats.min() != repeats.max():
        return values, stamps
    notes.append(f"The {repeats[0]} rows of each time make one snapshot.")
    ordered = values[np.argsort(stamps.values, kind="stable")]
    return ordered.reshape(len(times), -1, *values.shape[2:]), stamps._replace(values=times)
