"""Stacking a MATLAB cell or struct array that has one packet in each entry."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mimoloop.data.traces import names
from mimoloop.data.traces.contents import Variable
from mimoloop.data.traces.formats.matlab_nodes import Node, unwrapped
from mimoloop.data.traces.hints import MIN_SNAPSHOTS

_Field = tuple[str, ...]

_ENTRIES_INSPECTED = 16
_WIFI_TONE_COUNTS = {48, 52, 53, 56, 57, 108, 114, 117, 234, 242, 245, 484, 996, 1992}


class Packets(NamedTuple):
    """The entries of a cell or struct array, stacked along a new first axis.

    Attributes:
        variables: By field, or under "" if the entries are plain arrays.
        shape: That of the channel in one packet.
        odd: How many entries before the last packet are empty or have another shape.
        are_stamped: Whether each packet has a time. Odd entries are then left out, and otherwise NaN.
        may_be_recordings: Whether each entry is long enough to be a recording of its own.
    """

    variables: dict[str, Variable]
    shape: tuple[int, ...]
    odd: int
    are_stamped: bool
    may_be_recordings: bool

    @property
    def have_usual_length(self) -> bool:
        """Whether a packet's longest axis is as long as an FFT, or as the subcarriers of Wi-Fi."""
        longest = max(self.shape, default=1)
        return longest.bit_count() == 1 or longest in _WIFI_TONE_COUNTS


def stack_packets(entries: Sequence[Node]) -> Packets | None:
    """Stack the entries. Return None if they are too few or unlike for packets, or have time vectors."""
    fields = _fields(entries)
    data = {field: found for field, found in fields.items() if found.is_complex or not _is_clock(field)}
    if not data:
        return None
    channel = max(data, key=lambda field: (data[field].is_complex, data[field].size))
    shapes = [None if (found := _at(entry, channel)) is None else _squeezed(found) for entry in entries]
    # The Atheros tool writes the number 0 for a packet without CSI.
    counts = Counter(shape for shape in shapes if shape or (shape == () and data[channel].size == 1))
    shape, count = counts.most_common(1)[0]
    longest = max(shape, default=1)
    clocks = [field for field in fields if field not in data]
    if any(fields[clock].size >= MIN_SNAPSHOTS for clock in clocks) or 3 * count < counts.total():
        return None
    is_from_tool = ("timestamp_low",) in fields or {("csi_len",), ("num_tones",)} <= fields.keys()
    if counts.total() < MIN_SNAPSHOTS and not is_from_tool and (longest >= MIN_SNAPSHOTS or len(counts) > 1):
        return None

    clocks = [clock for clock in clocks if fields[clock].size == 1]
    fitting = [index for index, found in enumerate(shapes) if found == shape]
    # Cells that were allocated and never filled are no packets.
    span = range(max(index for index, found in enumerate(shapes) if found is not None) + 1)
    packets = [entries[index] for index in (fitting if clocks else span)]
    variables = {
        "/".join(field): _stacked([_at(packet, field) for packet in packets], shape)
        for field, found in data.items()
        if _squeezed(found) == _squeezed(data[channel])
    }
    for clock in clocks:
        unit = "_us" if is_from_tool and clock in (("timestamp_low",), ("timestamp",)) else ""
        variables["/".join(clock) + unit] = _stacked([_at(packet, clock) for packet in packets], ())
    return Packets(variables, shape, len(span) - count, bool(clocks), longest > 2 * count and not clocks)


def _fields(entries: Sequence[Node]) -> dict[_Field, Variable]:
    """The largest array of each field, among entries from all over the cell array."""
    filled = [entry for entry in entries if entry is not None]
    fields: dict[_Field, Variable] = {}
    spread = filled[:: 1 + len(filled) // _ENTRIES_INSPECTED]
    for entry in filled[:_ENTRIES_INSPECTED] + spread:
        for field, found in _arrays(entry, ()):
            known = fields.setdefault(field, found)
            if (found.is_complex, found.size) > (known.is_complex, known.size):
                fields[field] = found
    return fields


def _arrays(node: Node, field: _Field) -> Iterator[tuple[_Field, Variable]]:
    node = unwrapped(node)
    if isinstance(node, Variable):
        yield field, node
    elif isinstance(node, Mapping):
        for key, value in node.items():
            yield from _arrays(value, (*field, key))


def _at(node: Node, field: _Field) -> Variable | None:
    node = unwrapped(node)
    for key in field:
        node = unwrapped(node.get(key)) if isinstance(node, Mapping) else None
    return node if isinstance(node, Variable) else None


def _is_clock(field: _Field) -> bool:
    return bool(field) and names.is_clock(field[-1])


def _squeezed(array: Variable) -> tuple[int, ...]:
    return tuple(length for length in array.shape if length != 1)


def _stacked(arrays: list[Variable | None], shape: tuple[int, ...]) -> Variable:
    packets = [array if array is not None and _squeezed(array) == shape else None for array in arrays]
    is_complex = any(packet.is_complex for packet in packets if packet is not None)

    def load(index: tuple[slice, ...] = (slice(None),)) -> NDArray[Any]:
        chosen, part = packets[index[0]], index[1:]
        part_shape = np.broadcast_to(0, shape)[part].shape
        values = np.full((len(chosen), *part_shape), math.nan, complex if is_complex else float)
        for row, packet in enumerate(chosen):
            if packet is not None:
                values[row] = packet.load().reshape(shape)[part]
        return values

    return Variable((len(packets), *shape), is_complex, load, load, time_axis=0)
