"""Cutting a part out of a recording as `--select` says, without reading the rest."""

import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from mimoloop.data.traces.axes import PARTS, Axis, role_of, with_lengths
from mimoloop.data.traces.contents import TraceError, Variable, check_size

_MOST_READ_AT_ONCE = 2**20
_CORNER_VALUES = 2**20
_ENTRY = re.compile(r"(\w+)=(-?\d+|(?:-?\d+)?:(?:-?\d+)?(?::\d*)?)")


def parse_selection(text: str | None, axes: list[Axis]) -> list[range]:
    """Give the indices to keep on each axis, from a list of slices as in Python.

    >>> parse_selection("time=0:20000, tone=::16", [Axis("time", 10**6), Axis("tone", 64), Axis("tx", 2)])
    [range(0, 20000), range(0, 64, 16), range(0, 2)]
    """
    kept = [range(axis.length) for axis in axes]
    for entry in filter(None, re.sub(r"\s", "", text or "").split(",")):
        if not (match := _ENTRY.fullmatch(entry)):
            raise TraceError(f"--select {entry}: write a slice like time=0:20000 or tone=::16, or one index")
        index = _axis_named(match[1], axes)
        if len(kept[index]) != axes[index].length:
            raise TraceError(f"--select {text}: name each axis once")
        bounds = [int(number) if number else None for number in match[2].split(":")]
        if bounds[2:] == [0]:
            raise TraceError(f"--select {entry}: use a step of 1 or more")
        cut = slice(*bounds) if len(bounds) > 1 else slice(int(match[2]), int(match[2]) + 1 or None)
        kept[index] = kept[index][cut]
        if not kept[index]:
            raise TraceError(
                f"--select {entry} leaves nothing of that axis, which has {axes[index].length:,}"
            )
    return kept


def read_selection(variable: Variable, lengths: Sequence[int], kept: Sequence[range]) -> NDArray[Any]:
    """Read some indices of a variable that is reshaped to these lengths, in little more memory."""
    per_coefficient = 1 if variable.is_complex else 2
    groups = _nested(variable.shape, lengths)
    if variable.load_part is None or groups is None:
        check_size(variable.size / per_coefficient)
        return variable.load().reshape(lengths)[tuple(map(_as_slice, kept))]
    check_size(math.prod(map(len, kept)) / per_coefficient)
    if all(len(indices) == length for indices, length in zip(kept, lengths, strict=True)):
        return variable.load().reshape(lengths)
    return _read_in_pieces(variable.load_part, groups, lengths, kept)


def read_corner(variable: Variable) -> NDArray[Any]:
    """Read a variable, or of a large one the start of each axis, to judge what its axes hold."""
    counts = list(variable.shape)
    while math.prod(counts) > _CORNER_VALUES:
        counts[counts.index(max(counts))] //= 2
    return read_selection(variable, variable.shape, list(map(range, counts)))


def read_stored_part(
    file: IO[bytes], dtype: np.dtype[Any], shape: tuple[int, ...], index: tuple[slice, ...]
) -> NDArray[Any]:
    """Read `array[index]` of an array in C order that starts at a file's position.

    Mapping the file into memory would fail under a limit on the address space.
    """
    start = file.tell()

    def read_run(run: tuple[slice, ...]) -> NDArray[Any]:
        file.seek(start + run[0].start * dtype.itemsize)
        count = run[0].stop - run[0].start
        if len(data := file.read(count * dtype.itemsize)) < count * dtype.itemsize:
            raise TraceError("is truncated; save or copy it again")
        return np.frombuffer(data, dtype)

    kept = [range(length)[cut] for length, cut in zip(shape, index, strict=True)]
    # With a further axis, even a vector is read in runs without a step.
    return _read_in_pieces(read_run, [list(range(len(shape) + 1))], [*shape, 1], [*kept, range(1)])[..., 0]


def _axis_named(name: str, axes: list[Axis]) -> int:
    role = role_of(name)
    found = [index for index, axis in enumerate(axes) if axis.role == role or str(index) == name]
    listed = with_lengths(axes)
    if not found or axes[found[0]].role in PARTS:
        raise TraceError(f"--select: {name} is no axis that can be cut; the axes are {listed}")
    if len(found) > 1:
        raise TraceError(
            f"--select: several of the axes {listed} are {name}; use one's number, as in {found[0]}=0:2"
        )
    return found[0]


def _nested(shape: tuple[int, ...], lengths: Sequence[int]) -> list[list[int]] | None:
    """For each stored axis, the named axes that it is split into. None if some straddle two stored ones."""
    groups: list[list[int]] = []
    following = iter(range(len(lengths)))
    for length in shape:
        groups.append([])
        while (size := math.prod(lengths[index] for index in groups[-1])) < length:
            groups[-1].append(next(following))
        if size != length:
            return None
    return groups


def _read_in_pieces(
    load_part: Callable[[tuple[slice, ...]], NDArray[Any]],
    groups: list[list[int]],
    lengths: Sequence[int],
    kept: Sequence[range],
) -> NDArray[Any]:
    """Where a stored axis is split, the run that covers the selection is read, a piece at a time."""
    split = [index for group in groups if len(group) > 1 for index in group]
    steps = [len(indices) for indices in kept]

    def stored_slices(piece: Sequence[range]) -> tuple[slice, ...]:
        return tuple(
            _as_slice(piece[group[0]])
            if len(group) == 1
            else slice(_flat(group, lengths, piece, 0), _flat(group, lengths, piece, -1) + 1, 1)
            for group in groups
        )

    def values_read() -> int:
        piece = [indices[:step] for indices, step in zip(kept, steps, strict=True)]
        return math.prod(len(range(cut.start, cut.stop, cut.step)) for cut in stored_slices(piece))

    for index in split:
        while steps[index] > 1 and values_read() > _MOST_READ_AT_ONCE:
            steps[index] = -(-steps[index] // 2)
    selected = None
    for starts in itertools.product(
        *(range(0, len(one), step) for one, step in zip(kept, steps, strict=True))
    ):
        place = tuple(slice(start, start + step) for start, step in zip(starts, steps, strict=True))
        piece = [indices[cut] for indices, cut in zip(kept, place, strict=True)]
        values = load_part(stored_slices(piece))
        for axis, group in enumerate(groups):
            if len(group) > 1:
                flat = np.ravel_multi_index(
                    np.ix_(*(piece[one] for one in group)), [lengths[one] for one in group]
                )
                values = values.take(flat.ravel() - flat.min(), axis)
        if selected is None:
            selected = np.empty(list(map(len, kept)), values.dtype)
        selected[place] = values.reshape(list(map(len, piece)))
    assert selected is not None
    return selected


def _flat(group: list[int], lengths: Sequence[int], piece: Sequence[range], end: int) -> int:
    """The place within a stored axis of a piece's first value, for the `end` 0, or of its last, for -1."""
    place = 0
    for index in group:
        place = place * lengths[index] + piece[index][end]
    return place


def _as_slice(indices: range) -> slice:
    return slice(indices.start, indices[-1] + 1, indices.step)
