"""What the user can say about a recording, and the limits on one. This is all that loads without NumPy."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from numpy.typing import NDArray

MIN_SNAPSHOTS = 32
# Of one window of a data set: a snapshot to predict from, and one to predict.
MIN_WINDOW = 2
MAX_COEFFICIENTS = 50_000_000
MAX_WIDTH = 2**14


class Hints(NamedTuple):
    """What the user says about a recording. Each is a flag of `predict`, and None leaves it to the file."""

    variable: str | None = None
    axes: str | None = None
    rate_hz: float | None = None
    dtype: str | None = None
    segment: int | None = None
    select: str | None = None
    sender: str | None = None

    @property
    def has_short_segment(self) -> bool:
        """Whether `segment` cuts the recording into windows, which are too short to be scored as bursts."""
        return self.segment is not None and self.segment < MIN_SNAPSHOTS


class Truth(NamedTuple):
    """Where the clean copy of a recording is: a file or an array, and its variable if there is a choice."""

    source: "Path | NDArray[Any]"
    variable: str | None = None
