"""What the reader of a format finds in a file, before any of it is interpreted."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from numpy.typing import NDArray

from airlink.arrays import FloatArray, IntArray
from mimoloop.traces.hints import MAX_COEFFICIENTS
from mimoloop.traces.trace import TraceError


class Variable(NamedTuple):
    """A numeric array, which is loaded only if it is chosen."""

    shape: tuple[int, ...]
    is_complex: bool
    load: Callable[[], NDArray[Any]]

    @classmethod
    def holding(cls, values: NDArray[Any]) -> Self:
        return cls(values.shape, values.dtype.kind == "c", lambda: values)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __str__(self) -> str:
        return f"{' x '.join(map(str, self.shape)) or 1} {'complex' if self.is_complex else 'real'}"


class Stamps(NamedTuple):
    """The time of each snapshot, in units of `unit_s` seconds. That is NaN if the unit is unknown."""

    values: FloatArray
    unit_s: float


@dataclass
class Contents:
    """Besides the variables, whatever the format itself says about them."""

    format: str
    variables: dict[str, Variable]
    axes: str | None = None
    rate_hz: float | None = None
    stamps: Stamps | None = None
    tone_positions: IntArray | None = None
    segment: int | None = None
    notes: list[str] = field(default_factory=list)


def check_size(coefficients: float) -> None:
    if coefficients > MAX_COEFFICIENTS:
        raise TraceError(
            f"is too large, with over {MAX_COEFFICIENTS:,} coefficients; save a part, or fewer tones"
        )
