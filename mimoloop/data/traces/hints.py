"""What the user can say about a recording, and the limits on one. This is all that loads without NumPy."""

from typing import NamedTuple

MIN_SNAPSHOTS = 32
MAX_COEFFICIENTS = 50_000_000
MAX_WIDTH = 2**14


class Hints(NamedTuple):
    """What the user says about a recording. Each is a flag of `predict`, and None leaves it to the file."""

    variable: str | None = None
    axes: str | None = None
    rate_hz: float | None = None
    dtype: str | None = None
    segment: int | None = None
