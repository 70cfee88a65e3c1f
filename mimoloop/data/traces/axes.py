"""The names of axes, as `--axes` gives them, and putting an array with such axes into the standard shape."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import ComplexArray
from mimoloop.config.spelling import suggest
from mimoloop.data.traces.contents import TraceError

_SYNONYMS = {
    "window": ("sample", "batch", "example"),
    "time": ("t", "snapshot", "slot", "packet"),
    "tone": ("subcarrier", "subband", "frequency", "freq", "block"),
    "tap": ("delay", "lag"),
    "rx": ("receiver", "user"),
    "tx": ("antenna", "ant", "link"),
    "reim": ("iq", "ri", "complex", "re/im", "real/imag"),
    "magrad": ("polar", "magphase"),
    "magdeg": (),
    "dbrad": (),
    "dbdeg": (),
}
_POLAR = ("magrad", "magdeg", "dbrad", "dbdeg")
# The axes of length 2 that make one complex number.
PARTS = ("reim", *_POLAR)
# An axis that is longer than this holds tones, and a shorter one antennas.
MOST_ANTENNAS = 16
_ROLE_OF = {name: role for role, names in _SYNONYMS.items() for name in (role, *names)}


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
    if roles.count("time") != 1 or sum(role in PARTS for role in roles) > 1:
        raise TraceError(f"--axes {text}: name time once, and reim or a polar form at most once")
    if "tone" in roles and "tap" in roles:
        raise TraceError(f"--axes {text}: name tones or taps, not both")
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
    """Whether a list of axes says where the two parts of each complex number are."""
    return any(_ROLE_OF.get(name) in PARTS for name in re.split(r"[\s,=:]", text.lower()))


def flag_for(axes: list[Axis]) -> str:
    """Write the flag that names these axes."""
    return f"--axes {','.join(axis.role for axis in axes)}"


def with_lengths(axes: list[Axis]) -> str:
    """Write axes as in "time=500,tx=4"."""
    return ",".join(f"{axis.role}={axis.length}" for axis in axes)


def polar_role(in_decibels: bool, in_degrees: bool) -> str:
    """Give the name of an axis that holds an amplitude and then a phase, in these units."""
    return ("db" if in_decibels else "mag") + ("deg" if in_degrees else "rad")


def from_polar(amplitudes: NDArray[Any], phases: NDArray[Any], role: str) -> ComplexArray:
    """Compute a exp(j phase), where a = 10^(amplitude / 20) if the `role` says that it is in decibels."""
    amplitudes, phases = amplitudes.astype(float), phases.astype(float)
    with np.errstate(over="ignore", invalid="ignore"):
        sizes = 10 ** (amplitudes / 20) if role.startswith("db") else amplitudes
        return np.asarray(sizes * np.exp(1j * (np.radians(phases) if role.endswith("deg") else phases)))


def arrange(values: NDArray[Any], axes: list[Axis]) -> ComplexArray:
    """Copy an array with these axes into a complex one of (snapshots, tones or taps, receivers, antennas).

    Any windows are laid end to end.
    """
    order = [index for role in _SYNONYMS for index, axis in enumerate(axes) if axis.role == role]
    values = values.reshape([axis.length for axis in axes]).transpose(order)
    parts = next((axis.role for axis in axes if axis.role in PARTS), None)
    if bool(parts) == (values.dtype.kind == "c"):
        raise TraceError(
            f"is complex already; leave {parts} out of --axes"
            if parts
            else "holds only real numbers; name the axis of the real and imaginary parts reim in --axes"
        )
    if parts in _POLAR:
        arranged = np.ascontiguousarray(from_polar(values[..., 0], values[..., 1], parts))
    else:
        arranged = np.array(values, float if parts else complex, order="C").view(complex)
    groups = (["window", "time"], ["tone", "tap"], ["rx"], ["tx"])
    return arranged.reshape([math.prod(axis.length for axis in axes if axis.role in one) for one in groups])


def _parse_axis(entry: str) -> tuple[str, int]:
    """The length is 0 if it is not given."""
    name, _, length = entry.lower().replace(":", "=").partition("=")
    role = role_of(name)
    if role is None:
        raise TraceError(f"--axes: {name!r} is not the name of an axis; {suggest(name, _SYNONYMS)}")
    if length and not (length.isdecimal() and int(length) > 0 and (role not in PARTS or int(length) == 2)):
        raise TraceError(f"--axes: {entry} has no possible length; write it like tone=30")
    return role, 2 if role in PARTS else int(length or 0)
