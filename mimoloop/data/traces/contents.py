"""What a file holds before it is interpreted, and the one shape that every recording is then given."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from numpy.typing import NDArray

from airlink.arrays import ComplexArray, FloatArray, IntArray
from mimoloop.data.traces.hints import MAX_COEFFICIENTS


class Variable(NamedTuple):
    """A numeric array, which is loaded only if it is chosen.

    Attributes:
        load_part: Reads only `array[index]`, for one slice with a positive step on each axis. None where the
            format can only be read whole.
        time_axis: The axis that the file's structure shows to be time, as for packets that were stacked.
        axes: What the file's own labels say of all its axes, written as for `--axes`.
    """

    shape: tuple[int, ...]
    is_complex: bool
    load: Callable[[], NDArray[Any]]
    load_part: Callable[[tuple[slice, ...]], NDArray[Any]] | None = None
    time_axis: int | None = None
    axes: str | None = None

    @classmethod
    def holding(cls, values: NDArray[Any]) -> Self:
        """Wrap an array that is already in memory."""
        return cls(values.shape, values.dtype.kind == "c", lambda: values)

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    def __str__(self) -> str:
        return f"{' x '.join(map(str, self.shape)) or 1} {'complex' if self.is_complex else 'real'}"


class Stamps(NamedTuple):
    """The time of each snapshot, in units of `unit_s` seconds. That is NaN if the unit is unknown."""

    values: FloatArray
    unit_s: float


class Clue(NamedTuple):
    """What one of a file's variables says of the channel's axis that has this length.

    Attributes:
        role: "time", "tone" or "tap", or "counter" for numbers that count up and may be any of those.
        reason: In words that follow "since".
    """

    length: int
    role: str
    reason: str
    is_proof: bool = True


@dataclass
class Contents:
    """The variables of a file, and whatever its format says about them. `chosen` names the channel."""

    format: str
    variables: dict[str, Variable]
    axes: str | None = None
    rate_hz: float | None = None
    stamps: Stamps | None = None
    tone_positions: IntArray | None = None
    segment: int | None = None
    chosen: str = ""
    notes: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    clues: list[Clue] = field(default_factory=list)


def check_size(coefficients: float) -> None:
    """Raise `TraceError` for a recording that is too large to load."""
    if coefficients > MAX_COEFFICIENTS:
        raise TraceError(
            f"is too large, with over {MAX_COEFFICIENTS:,} coefficients; read a part of an .npy, "
            "HDF5 or raw file as in --select time=0:20000,tone=::16, or save a part"
        )


class TraceError(ValueError):
    """What is wrong with a recording, worded to follow its path."""


class Trace(NamedTuple):
    """A channel recording in its standard shape, whatever file it came from.

    Attributes:
        samples: (snapshots, tones, receivers, antennas), on an arbitrary scale. NaN is a missing value.
        tone_positions: (tones,), in subcarrier spacings.
        rate_hz: Snapshots a second, or NaN if that is unknown.
        evenly_sampled: None if the file does not tell.
        segment: The snapshots in each burst or window, if it has any.
        notes: What was inferred, masked or left out, for the user to check.
        variable: The name of the array that was read.
        guesses: What was assumed without proof and could change the verdict, with the flag for each.
        truth: A clean copy to score against, with the shape, the scale and the missing values of `samples`.
        has_window_axis: The file holds independent windows, which `samples` has end to end.
    """

    samples: ComplexArray
    tone_positions: IntArray
    rate_hz: float
    evenly_sampled: bool | None
    segment: int | None
    notes: list[str]
    variable: str
    guesses: tuple[str, ...] = ()
    truth: ComplexArray | None = None
    has_window_axis: bool = False
