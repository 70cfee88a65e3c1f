"""Checks of a recording in its standard shape, for signs that its axes are not what they were taken for."""

import math

import numpy as np
import scipy.fft

from airlink.arrays import ComplexArray
from mimoloop.data.traces import axis_signs
from mimoloop.data.traces.axes import Axis
from mimoloop.data.traces.contents import Contents, TraceError
from mimoloop.data.traces.hints import MIN_SNAPSHOTS
from mimoloop.data.traces.parts import doubt_pairs
from mimoloop.data.traces.periods import find_layout

_MOST_VALUES = 2**18


def doubt_named_axes(samples: ComplexArray, axes: list[Axis], contents: Contents) -> None:
    """Add a guess if what the user has named reim looks like something else. The user's word stands."""
    has_pairs = any(axis.role == "reim" for axis in axes)
    if has_pairs and (doubt := doubt_pairs(samples[..., None].view(float), axes)):
        contents.guesses.append(
            f"It is read as real and imaginary parts, as --axes says, but it seems to hold {doubt.held}."
        )


def refuse_frames(series: ComplexArray) -> None:
    """Raise `TraceError` if one long series, (samples,), is really a sequence of frames."""
    if (layout := find_layout(series[:, None])).frame:
        period = math.prod(layout.frame)
        raise TraceError(
            f"repeats every {period:,} samples, so it seems to hold frames of that many subcarriers or "
            f"antennas; give {layout.flags()}.{_or_windows(period)} "
            "Only if it is one series, give --axes time"
        )


def point_out_periods(samples: ComplexArray, contents: Contents) -> None:
    """Add a guess if what is taken as time has frames or bursts."""
    layout = find_layout(samples.reshape(len(samples), -1))
    if layout.frame:
        period = math.prod(layout.frame)
        contents.guesses.append(
            f"What is taken as time repeats every {period:,} snapshots, so it may hold "
            f"subcarriers or antennas too. If so, add them to --axes.{_or_windows(period)}"
        )
    elif layout.burst:
        contents.guesses.append(
            f"It is scored as one series, but it jumps every {layout.burst:,} snapshots, as bursts do. "
            f"To keep the jumps out of the scores, give {layout.flags()}."
        )


def _or_windows(period: int) -> str:
    """Short windows that lie end to end jump as often as frames do."""
    return f" For short windows end to end, give --segment {period}." if period < MIN_SNAPSHOTS else ""


def has_taps(samples: ComplexArray, axes: list[Axis], contents: Contents) -> bool:
    """Tell whether the second axis holds the taps of an impulse response, even if it was named tone."""
    if not any(axis.role == "tap" for axis in axes):
        if contents.axes or contents.tone_positions is not None:
            return False
        part = axis_signs.normalised(samples[: 1 + _MOST_VALUES // samples[0].size])
        along = np.moveaxis(part, 0, -1).reshape(part.shape[1], -1)
        if not axis_signs.is_impulse_response(along):
            return False
        contents.guesses.append(
            "The tones are taken as the taps of an impulse response, since a few close ones hold nearly all "
            "the power. To say so, name that axis tap in --axes."
        )
    contents.notes.append("A DFT turns the taps into as many tones, which keeps their power. None is masked.")
    return True


def to_tones(taps: ComplexArray) -> ComplexArray:
    """Turn (snapshots, taps, receivers, antennas) into tones, in the order of their frequencies.

    Taps that are never present are padding. Any other missing tap makes its link missing in that snapshot.
    """
    is_present = np.isfinite(taps)
    is_missing = (~is_present & is_present.any(axis=0)).any(axis=1, keepdims=True)
    tones = scipy.fft.fft(np.where(is_present, taps, 0), axis=1, norm="ortho", overwrite_x=True)
    return np.ascontiguousarray(np.where(is_missing, np.nan, scipy.fft.fftshift(tones, axes=1)))
