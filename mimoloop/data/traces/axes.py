"""Naming the axes of an array: as `--axes` says, or by their lengths where those leave no doubt."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import ComplexArray
from mimoloop.config.spelling import suggest
from mimoloop.data.traces.contents import TraceError
from mimoloop.data.traces.hints import MIN_SNAPSHOTS

_SYNONYMS = {
    "time": ("t", "snapshot", "slot", "packet"),
    "tone": ("subcarrier", "subband", "frequency", "freq", "block"),
    "rx": ("receiver", "user"),
    "tx": ("antenna", "ant", "link"),
    "reim": ("iq", "ri", "complex", "re/im", "real/imag"),
}
_ROLE_OF = {name: role for role, names in _SYNONYMS.items() for name in (role, *names)}
# An axis that is longer than this holds tones, and a shorter one antennas.
_MOST_ANTENNAS = 16
_CLEAR_LEAD = 4


class Axis(NamedTuple):
    """One axis of a recording: what it holds, such as "time" or "tone", and its length."""

    role: str
    length: int


def parse_axes(text: str, shape: tuple[int, ...]) -> list[Axis]:
    """Read a list such as "time,tone=30,tx". Lengths are needed only to split the axes of `shape`.

    >>> [axis.length for axis in parse_axes("time,tone=30,tx,reim", (500, 240))]
    [500, 30, 4, 2]
    """
    roles, lengths = zip(*map(_parse_axis, re.split(r"\s*,\s*|\s+", text.strip())), strict=True)
    if roles.count("time") != 1 or roles.count("reim") > 1:
        raise TraceError(f"--axes {text}: name time once, and reim at most once")
    long = tuple(length for length in shape if length != 1)
    for whole in (shape, long):
        if len(whole) == len(roles) and all(n in (0, m) for n, m in zip(lengths, whole, strict=True)):
            return list(map(Axis, roles, whole))
    known, time = list(lengths), roles.index("time")
    if len(long) > 1 and any(known) and not known[time] and time in (0, len(roles) - 1):
        known[time] = long[0 if time == 0 else -1]
    rest, remainder = divmod(math.prod(shape), math.prod(filter(None, known)))
    if remainder and len(long) == 1:
        raise TraceError(f"ends within a snapshot of --axes {text}; it is truncated, or a length is wrong")
    if remainder or known.count(0) > 1 or (0 not in known and rest != 1):
        raise TraceError(
            f"--axes {text} does not fit the shape {shape}; "
            "name each axis, or give lengths as in time,tone=30,tx=4"
        )
    return [Axis(role, length or rest) for role, length in zip(roles, known, strict=True)]


def role_of(name: str) -> str | None:
    """Look up what an axis of this name holds, such as "tone" for "Subcarriers"."""
    name = name.strip().lower()
    return _ROLE_OF.get(name) or _ROLE_OF.get(name.removesuffix("s"))


def names_parts(text: str) -> bool:
    """Whether a list of axes says where the real and imaginary parts are."""
    return any(_ROLE_OF.get(name) == "reim" for name in re.split(r"[\s,=:]", text.lower()))


def infer_axes(shape: tuple[int, ...], is_complex: bool, stamps: int | None) -> list[Axis]:
    """Name an array's axes by their lengths, or raise `TraceError` if there is doubt.

    Axes of length 1 are left out. `stamps` is how many time stamps the file has.

    >>> [axis.role for axis in infer_axes((2, 4, 56, 3000), False, None)]
    ['reim', 'tx', 'tone', 'time']
    """
    shape = tuple(length for length in shape if length != 1) or (1,)
    times = _time_candidates(shape, stamps)
    pairs = [index for index, length in enumerate(shape) if length == 2 and index != times[0]]
    if not (is_complex or pairs):
        raise TraceError(
            f"holds only real numbers, of shape {shape}, and prediction needs the phase too; if they are "
            "real and imaginary parts in turn, say so as in --axes time,tx,reim"
        )
    parts: list[int | None] = [None] if is_complex else [*pairs]
    readings = [_reading(shape, time, part) for time in times for part in parts]
    if len(readings) > 1:
        doubt = "time" if len(times) > 1 else "the real and imaginary parts"
        choices = " or ".join(f"--axes {','.join(axis.role for axis in axes)}" for axes in readings[:6])
        raise TraceError(f"its shape {shape} does not tell which axis holds {doubt}; give {choices}")
    return readings[0]


def arrange(values: NDArray[Any], axes: list[Axis]) -> ComplexArray:
    """Copy an array with these axes into a complex one of (snapshots, tones, receivers, antennas)."""
    order = [index for role in _SYNONYMS for index, axis in enumerate(axes) if axis.role == role]
    values = values.reshape([axis.length for axis in axes]).transpose(order)
    has_parts = any(axis.role == "reim" for axis in axes)
    if has_parts == (values.dtype.kind == "c"):
        raise TraceError(
            "is complex already; leave reim out of --axes"
            if has_parts
            else "holds only real numbers; name the axis of the real and imaginary parts reim in --axes"
        )
    arranged = np.array(values, float if has_parts else complex, order="C").view(complex)
    lengths = [math.prod(axis.length for axis in axes if axis.role == role) for role in _SYNONYMS]
    return arranged.reshape(lengths[:4])


def refuse_magnitudes(samples: ComplexArray) -> None:
    """Raise `TraceError` if real numbers that were paired on a guess look like magnitudes.

    Time is the first axis.
    """
    real = np.nan_to_num(samples.real)
    # The real part of a static channel may stay positive too, but not with a spread like its size.
    if real.min() >= 0 and np.mean(real.std(axis=0)) > 0.3 * real.mean() > 0:
        raise TraceError(
            "seems to hold magnitudes, since a part varies but is never negative; save complex values, "
            "or insist as in --axes time,tx,reim"
        )


def _parse_axis(entry: str) -> tuple[str, int]:
    """The length is 0 if it is not given."""
    name, _, length = entry.lower().replace(":", "=").partition("=")
    role = role_of(name)
    if role is None:
        raise TraceError(f"--axes: {name!r} is not the name of an axis; {suggest(name, _SYNONYMS)}")
    if length and not (length.isdecimal() and int(length) > 0 and (role != "reim" or int(length) == 2)):
        raise TraceError(f"--axes: {entry} has no possible length; write it like tone=30")
    return role, 2 if role == "reim" else int(length or 0)


def _time_candidates(shape: tuple[int, ...], stamps: int | None) -> list[int]:
    if stamps in shape:
        return [index for index, length in enumerate(shape) if length == stamps]
    longest = max(shape)

    def is_rival(length: int) -> bool:
        # A few hundred snapshots of a whole FFT are as likely as thousands of a few hundred tones.
        beside_an_fft = (
            longest.bit_count() == 1 and length.bit_count() > 1 and length >= 100 and longest <= 4096
        )
        return length >= MIN_SNAPSHOTS and (_CLEAR_LEAD * length > longest or beside_an_fft)

    return [index for index, length in enumerate(shape) if is_rival(length)] or [shape.index(longest)]


def _reading(shape: tuple[int, ...], time: int, part: int | None) -> list[Axis]:
    roles = {time: "time", part: "reim"}
    rest = [index for index in range(len(shape)) if index not in roles]
    if rest and shape[widest := max(rest, key=shape.__getitem__)] > _MOST_ANTENNAS:
        roles[widest] = "tone"
        rest.remove(widest)
    roles |= {index: "tx" if index == rest[-1] else "rx" for index in rest}
    return [Axis(roles[index], length) for index, length in enumerate(shape)]
