"""What the time stamps say: the rate, whether it is even, and where snapshots are missing."""

import math
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from mimoloop.config.spelling import counted
from mimoloop.data.traces.contents import Stamps, Trace

# Even sampling has this share of its intervals within this share of a step from a whole number of steps.
_MOST, _JITTER = 0.95, 0.1


class Timing(NamedTuple):
    """How a recording was sampled.

    `steps` is each snapshot's place on an even grid. If the sampling is uneven, it just counts the snapshots.
    """

    rate_hz: float
    even: bool
    steps: IntArray
    note: str


def timed(trace: Trace, stamps: Stamps | None, kept: range, given_rate_hz: float | None) -> Trace:
    """Apply a file's time stamps to a trace that has the snapshots `kept`, and then the user's rate.

    That rate is of the file's snapshots, before any are left out.
    """
    if stamps:
        # The windows of a data set share one vector of stamps.
        rows = np.resize(kept, len(trace.samples))
        timing = judge_timing(stamps._replace(values=stamps.values[rows]), trace.segment)
        trace.notes.extend(filter(None, [timing.note]))
        trace = trace._replace(
            samples=_on_the_grid(trace.samples, timing.steps),
            truth=None if trace.truth is None else _on_the_grid(trace.truth, timing.steps),
            rate_hz=timing.rate_hz if math.isfinite(timing.rate_hz) else trace.rate_hz,
            evenly_sampled=timing.even,
        )
    if given_rate_hz is None:
        return trace
    if abs(trace.rate_hz * kept.step / given_rate_hz - 1) > 0.01:
        trace.notes.append(f"The rate given replaces the file's {trace.rate_hz * kept.step:.6g} Hz.")
    return trace._replace(rate_hz=given_rate_hz / kept.step)


def _on_the_grid(recorded: ComplexArray, steps: IntArray) -> ComplexArray:
    if steps[-1] < len(recorded):
        return recorded
    samples = np.full((steps[-1] + 1, *recorded.shape[1:]), np.nan, complex)
    samples[steps] = recorded
    return samples


def judge_timing(stamps: Stamps, segment: int | None) -> Timing:
    """Find the rate and the missing snapshots from the time stamps.

    With a `segment`, the pauses between bursts do not count, and no snapshot is moved.
    """
    intervals = _intervals(stamps.values)
    if segment and segment < len(stamps.values):
        intervals = np.delete(intervals, np.s_[segment - 1 :: segment])
    in_turn = np.arange(len(stamps.values))
    if not (intervals > 0).all():
        faults = counted(int(np.sum(~(intervals > 0))), "place")
        return Timing(math.nan, False, in_turn, f"The time stamps stall, lapse or run backwards in {faults}.")
    step = float(np.median(intervals))
    spans = np.round(intervals / step)
    # A snapshot that came late is followed at once by the next, and leaves no gap.
    spans[:-1][spans[1:] == 0] -= 1
    spans = np.maximum(spans, 1)
    on_grid = np.mean(np.abs(intervals / step - spans) <= _JITTER) >= _MOST
    skipped = int(spans.sum()) - len(spans)
    if on_grid and np.mean(spans == 1) >= 0.75 and skipped <= (0 if segment else len(spans) / 2):
        steps = in_turn if segment else np.append(0, np.cumsum(spans)).astype(int)
        note = f"The time stamps skip {counted(skipped, 'snapshot')}, now marked missing." if skipped else ""
        return Timing(float(spans.sum() / intervals.sum() / stamps.unit_s), True, steps, note)
    factor, unit = (1.0, "counts") if math.isnan(stamps.unit_s) else (1000 * stamps.unit_s, "ms")
    least, median, most = factor * np.quantile(intervals, [0, 0.5, 1])
    note = f"Snapshots are {least:.3g} to {most:.3g} {unit} apart, with a median of {median:.3g}."
    return Timing(1 / (step * stamps.unit_s), False, in_turn, note)


def _intervals(values: FloatArray) -> FloatArray:
    """A counter that falls by most of a power of two has wrapped. A lost stamp is taken as on time."""
    values = np.where(np.isfinite(values), values, np.nan)
    intervals = np.diff(values)
    if (known := ~np.isnan(intervals)).any():
        intervals[~known] = np.median(intervals[known])
        if np.nanmin(values) >= 0:
            period = 2.0 ** math.ceil(math.log2(np.nanmax(values) + 1))
            intervals[intervals < -0.9 * period] += period
    return intervals
