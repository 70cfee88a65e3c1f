"""A recording in one shape, whatever file it came from."""

from typing import NamedTuple

from airlink.arrays import ComplexArray, IntArray


class TraceError(ValueError):
    """What is wrong with a recording, worded to follow its path."""


class Trace(NamedTuple):
    """
    Attributes:
        samples: (snapshots, tones, receivers, antennas), on an arbitrary scale. NaN is a missing value.
        tone_positions: (tones,), in subcarrier spacings.
        rate_hz: Snapshots a second, or NaN if that is unknown.
        evenly_sampled: None if the file does not tell.
        segment: The snapshots in each burst, if it was recorded in bursts.
        notes: What was inferred, masked or left out, for the user to check.
    """

    samples: ComplexArray
    tone_positions: IntArray
    rate_hz: float
    evenly_sampled: bool | None
    segment: int | None
    notes: list[str]
