"""Naming the axes of an array that `--axes` does not describe.

Each sign for or against an axis being time earns it points. The longest axis is time only if no other does
clearly better. Where the signs leave doubt, the file is refused.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import ComplexArray
from mimoloop.config.spelling import counted
from mimoloop.data.traces import names
from mimoloop.data.traces.axes import MOST_ANTENNAS, Axis, flag_for
from mimoloop.data.traces.axis_evidence import PROOF, Sign, find_signs, points_for, reasons_for
from mimoloop.data.traces.axis_signs import normalised
from mimoloop.data.traces.contents import Clue, TraceError
from mimoloop.data.traces.hints import MIN_SNAPSHOTS
from mimoloop.data.traces.parts import doubt_pairs, refuse_without_parts
from mimoloop.data.traces.window_signs import find_window_axes

_CLEAR_LEAD = 4


def infer_axes(
    shape: tuple[int, ...], corner: NDArray[Any], name: str, clues: Sequence[Clue], time_axis: int | None
) -> tuple[list[Axis], list[str]]:
    """Name an array's axes, or raise `TraceError` if there is doubt. Axes of length 1 are left out.

    Args:
        corner: The array, or of a large one its start along each axis.
        name: The variable's.
        clues: What the file's other variables say of an axis of some length.
        time_axis: The axis that is known to be time, if any.

    Returns:
        The axes, and a sentence for each guess.

    >>> corner = np.random.default_rng(0).normal(size=(2, 4, 56, 300))
    >>> [axis.role for axis in infer_axes(corner.shape, corner, "h", [], None)[0]]
    ['reim', 'tx', 'tone', 'time']
    """
    kept = [index for index, length in enumerate(shape) if length != 1 or index == time_axis] or [0]
    known = None if time_axis is None else kept.index(time_axis)
    corner = corner.reshape([(corner.shape or (1,))[index] for index in kept])
    lengths = tuple((shape or (1,))[index] for index in kept)
    parts = _parts_axes(lengths, corner, name, known)
    values = _as_complex(corner, parts[0])
    signs = {
        index: find_signs(values, index, lengths, name, clues)
        for index in range(len(lengths))
        if index != parts[0]
    }
    if known is not None:
        signs[known] = [Sign("time", 10 * PROOF, "the file says so")]
    as_windows = " or ".join(
        flag_for(_reading(lengths, signs, time, parts[0], window))
        for window, time in find_window_axes(values, lengths)
        if known in (None, time)
    )
    advice = as_windows and f"If it is a data set of short, independent windows, give {as_windows}"
    try:
        axes, time = _only_reading(lengths, signs, parts, clues)
    except TraceError as error:
        raise TraceError(f"{error}. {advice}" if advice else str(error)) from None
    return axes, _guesses(axes, signs, time) + ([f"{advice}."] if advice and known is None else [])


def _only_reading(
    lengths: tuple[int, ...], signs: dict[int, list[Sign]], parts: list[int | None], clues: Sequence[Clue]
) -> tuple[list[Axis], int]:
    """The axes, and which of them is time."""
    times = _time_candidates(lengths, signs, clues)
    readings = [_reading(lengths, signs, time, part) for time in times for part in parts if part != time]
    if len(readings) > 1:
        raise TraceError(_doubt(lengths, signs, times, readings))
    axes = readings[0]
    if lengths[times[0]] < MIN_SNAPSHOTS and (tone := _first(axes, "tone", "tap")) is not None:
        raise TraceError(_too_short(axes, signs, tone))
    return axes, times[0]


def _parts_axes(
    lengths: tuple[int, ...], corner: NDArray[Any], name: str, time: int | None
) -> list[int | None]:
    """The axes that may hold the real and imaginary parts, or just None for a complex array."""
    if corner.dtype.kind == "c":
        return [None]
    longest = lengths.index(max(lengths)) if time is None else time
    pairs = [index for index, length in enumerate(lengths) if length == 2 and index != longest]
    # The dB in a name like H_20dB may be an SNR.
    if not pairs or (names.is_magnitude(name) and not names.is_in_decibels(name)):
        refuse_without_parts(corner, longest, name)
    for index in pairs:
        reading = _reading(lengths, {}, longest, index)
        if doubt := doubt_pairs(np.moveaxis(corner, (longest, index), (0, -1)), reading, len(pairs) == 1):
            raise doubt.refusal()
    return [*pairs]


def _as_complex(corner: NDArray[Any], part: int | None) -> ComplexArray:
    """Finite, of a size near 1, and with the same axes. That of the parts is left with length 1."""
    values = np.where(np.isfinite(corner), corner, 0).astype(complex)
    if part is not None:
        values = values.take([0], part) + 1j * values.take([1], part)
    return normalised(values)


def _time_candidates(
    lengths: tuple[int, ...], signs: dict[int, list[Sign]], clues: Sequence[Clue]
) -> list[int]:
    """One axis if it is clear which is time, and otherwise those that could be."""
    points = {
        index: points_for(found, "time") - points_for(found, "tone", "tap") for index, found in signs.items()
    }
    ranked = sorted(points, key=lambda index: (-points[index], -lengths[index]))
    if (best := points[ranked[0]]) > PROOF / 2:
        tied = [index for index in ranked if points[index] > max(best - 3, PROOF / 2)]
        return sorted(tied)
    possible = [index for index in points if points[index] > -PROOF / 2]
    if not possible:
        raise TraceError(_no_time(lengths, signs, ranked[0]))
    rivals = _rivals_by_length(lengths, possible, clues)
    long = [index for index in possible if lengths[index] >= MIN_SNAPSHOTS]
    if len(rivals) > 1:
        first, second = sorted(long, key=points.__getitem__, reverse=True)[:2]
        return [first] if points[first] - points[second] >= 3 else rivals
    (chosen,) = rivals
    others = [index for index in ranked if index in possible and index != chosen]
    # It takes more to outweigh a column that counts up, or to prefer an axis that is too short.
    margins = {
        index: 2 if index in long and not points_for(signs[chosen], "counter") else 3 for index in others
    }
    better = [index for index in others if points[index] - points[chosen] >= margins[index]]
    if not better and points[chosen] > -3:
        return rivals
    if not others:
        raise TraceError(_no_time(lengths, signs, chosen))
    # An axis of a few antennas is no rival to one that is long enough.
    rival, *rest = [index for index in others if lengths[index] > 8 or points[index] > 0] or others[:1]
    is_like_time = points_for(signs[rival], "time") >= (1 if rival in long else 2)
    is_surely_not = any(sign.points >= 4 for sign in signs[chosen])
    leads = points[rival] - points[chosen] >= 3 and all(points[rival] - points[index] >= 2 for index in rest)
    return (
        [rival] if leads and (is_like_time or (is_surely_not and rival in long)) else [chosen, rival, *rest]
    )


def _rivals_by_length(lengths: tuple[int, ...], possible: list[int], clues: Sequence[Clue]) -> list[int]:
    counters = {clue.length for clue in clues if clue.role == "counter"}
    if counted_axes := [index for index in possible if lengths[index] in counters]:
        return counted_axes[:1]
    longest = max(lengths[index] for index in possible)

    def is_rival(length: int) -> bool:
        # A few hundred snapshots of a whole FFT are as likely as thousands of a few hundred tones.
        beside_an_fft = (
            longest.bit_count() == 1 and length.bit_count() > 1 and length >= 100 and longest <= 4096
        )
        return length >= MIN_SNAPSHOTS and (_CLEAR_LEAD * length > longest or beside_an_fft)

    return [index for index in possible if is_rival(lengths[index])] or [
        max(possible, key=lengths.__getitem__)
    ]


def _reading(
    lengths: tuple[int, ...],
    signs: dict[int, list[Sign]],
    time: int,
    part: int | None,
    window: int | None = None,
) -> list[Axis]:
    roles = {time: "time", window: "window", part: "reim"}
    rest = [index for index in range(len(lengths)) if index not in roles]

    def evidence(index: int) -> tuple[bool, int]:
        return points_for(signs.get(index, []), "tone", "tap") >= 3, lengths[index]

    if rest and evidence(widest := max(rest, key=evidence)) > (False, MOST_ANTENNAS):
        roles[widest] = "tap" if points_for(signs.get(widest, []), "tap") else "tone"
        rest.remove(widest)
    roles |= {index: "tx" if index == rest[-1] else "rx" for index in rest}
    return [Axis(roles[index], length) for index, length in enumerate(lengths)]


def _first(axes: list[Axis], *roles: str) -> int | None:
    return next((index for index, axis in enumerate(axes) if axis.role in roles), None)


def _kind(signs: list[Sign]) -> str:
    return "delay taps" if points_for(signs, "tap") else "frequencies"


def _guesses(axes: list[Axis], signs: dict[int, list[Sign]], time: int) -> list[str]:
    guesses, own = [], signs[time]
    if points_for(own, "time") < PROOF:
        reason = reasons_for(own, "time", "counter") or next(
            (
                f"the axis of {axes[index].length:,} seems to hold {_kind(found)}"
                for index, found in signs.items()
                if index != time and points_for(found, "tone", "tap") >= 2
            ),
            "no other is long enough"
            if sum(axis.length >= MIN_SNAPSHOTS for axis in axes) == 1
            else "it is much the longest",
        )
        against = f" But {reasons_for(own, 'tone', 'tap')}." if points_for(own, "tone", "tap") >= 2 else ""
        guesses.append(
            f"The axis of {axes[time].length:,} is taken as time, since {reason}.{against} "
            "If that is wrong, give --axes."
        )
    if _first(axes, "reim") is not None:
        guesses.append(
            "The axis of 2 is taken as the real and imaginary parts. If that is wrong, give --axes."
        )
    return guesses


def _doubt(
    lengths: tuple[int, ...], signs: dict[int, list[Sign]], times: list[int], readings: list[list[Axis]]
) -> str:
    choices = " or ".join(flag_for(axes) for axes in readings[:6])
    if len(times) == 1:
        return (
            f"its shape {lengths} does not tell which axis holds the real and imaginary parts; give {choices}"
        )
    suspect = max(times, key=lambda index: points_for(signs[index], "tone", "tap"))
    if points_for(found := signs[suspect], "tone", "tap") < 2:
        return f"its shape {lengths} does not tell which axis holds time; give {choices}"
    others = [axes for axes in readings if axes[suspect].role != "time"]
    (insisting, *_) = (axes for axes in readings if axes[suspect].role == "time")
    is_short = all(lengths[index] < MIN_SNAPSHOTS for index in times if index != suspect)
    cure = (
        "then it has too few snapshots" if is_short else f"then give {' or '.join(map(flag_for, others[:4]))}"
    )
    return (
        f"its axis of {lengths[suspect]:,} may hold {_kind(found)}, since "
        f"{reasons_for(found, 'tone', 'tap')}; {cure}. Only if that axis is time, give {flag_for(insisting)}"
    )


def _no_time(lengths: tuple[int, ...], signs: dict[int, list[Sign]], index: int) -> str:
    found = signs[index]
    return (
        f"seems to be one sweep of {lengths[index]:,} {_kind(found)} with no time axis, since "
        f"{reasons_for(found, 'tone', 'tap')}; prediction needs many snapshots. "
        "Only if it is time, say so with --axes"
    )


def _too_short(axes: list[Axis], signs: dict[int, list[Sign]], tone: int) -> str:
    (time,) = (axis for axis in axes if axis.role == "time")
    reasons = reasons_for(signs[tone], "tone", "tap")
    return (
        f"is too short: it has {counted(time.length, 'snapshot')}, of {MIN_SNAPSHOTS} needed. Its axis of "
        f"{axes[tone].length:,} is a sweep of {_kind(signs[tone])}{reasons and f', since {reasons}'}; "
        "if that is wrong, give --axes"
    )
