"""From a file or an array, and the user's hints, to a `Trace`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import ComplexArray
from airlink.extras import install_hint
from mimoloop.config.spelling import counted
from mimoloop.data.traces.axes import Axis, arrange, parse_axes, with_lengths
from mimoloop.data.traces.axis_inference import infer_axes
from mimoloop.data.traces.contents import Clue, Contents, Trace, TraceError, Variable
from mimoloop.data.traces.formats import open_file
from mimoloop.data.traces.hints import MAX_WIDTH, MIN_SNAPSHOTS, MIN_WINDOW, Hints, Truth
from mimoloop.data.traces.masking import mask
from mimoloop.data.traces.misreadings import (
    doubt_named_axes,
    has_taps,
    point_out_periods,
    refuse_frames,
    to_tones,
)
from mimoloop.data.traces.selection import parse_selection, read_corner, read_selection
from mimoloop.data.traces.timing import timed
from mimoloop.data.traces.variables import choose_channel, find_clues, find_rate, find_stamps
from mimoloop.errors import ConfigError

# No recorder takes snapshots this fast.
_FASTEST_RATE_HZ = 1e6
_WINDOWS_ADVICE = ". If it holds many short windows, name their axis window, as in --axes window,time,tone"


class _Array(NamedTuple):
    """The chosen variable of a file with its axes, and the indices that are kept on each."""

    variable: Variable
    axes: list[Axis]
    kept: list[range]

    @property
    def has_window_axis(self) -> bool:
        return bool(self.kept_on("window"))

    def kept_on(self, *roles: str) -> list[range]:
        return [kept for axis, kept in zip(self.axes, self.kept, strict=True) if axis.role in roles]

    def read(self) -> ComplexArray:
        with _library_faults():
            values = read_selection(self.variable, [axis.length for axis in self.axes], self.kept)
        return arrange(
            values, [Axis(axis.role, size) for axis, size in zip(self.axes, values.shape, strict=True)]
        )


# A file may hold any number. What is not finite is masked, and fails every test that it enters.
@np.errstate(all="ignore")
def read_trace(source: Path | NDArray[Any], hints: Hints, truth: Truth | None = None) -> Trace:
    """Read a recording and any clean copy, or raise `ConfigError` with the flag that would settle a doubt."""
    with _blamed_on(source):
        contents = _open(source, hints)
        if truth and truth.variable and isinstance(source, Path) and source == truth.source:
            # Otherwise the clean copy would be one more channel to choose from.
            for name in choose_channel(contents.variables, truth.variable, [])[0].split("+"):
                contents.variables.pop(name, None)
        array = _find_array(contents, hints)
        samples = array.read()
        _check_shape(samples, array)
    clean = _read_truth(truth, hints, array, samples.shape) if truth else None
    with _blamed_on(source):
        if hints.axes:
            doubt_named_axes(samples, array.axes, contents)
        (times,) = array.kept_on("time")
        if times.step == 1 and not (
            contents.axes or contents.stamps or hints.segment or array.has_window_axis
        ):
            point_out_periods(samples, contents)
        if is_taps := has_taps(samples, array.axes, contents):
            samples, clean = to_tones(samples), None if clean is None else to_tones(clean)
        trace = _trace(samples, array, contents, hints)._replace(truth=clean)
        return mask(timed(trace, contents.stamps, times, hints.rate_hz), is_taps)


@contextmanager
def _blamed_on(source: Path | NDArray[Any], kind: str = "") -> Iterator[None]:
    try:
        yield
    except TraceError as error:
        raise ConfigError(f"{kind}{source if isinstance(source, Path) else 'array'}: {error}") from error


@contextmanager
def _library_faults() -> Iterator[None]:
    """Each format's library has exceptions of its own for a damaged file."""
    try:
        yield
    except (TraceError, MemoryError):
        raise
    except ModuleNotFoundError as error:
        raise TraceError(f"needs the package {error.name}; {install_hint('traces')}") from error
    except (FileNotFoundError, PermissionError) as error:
        raise TraceError(f"cannot be read ({error.strerror or error})") from error
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200]
        raise TraceError(f"is truncated or damaged ({cause}); save or copy it again") from error


def _open(source: Path | NDArray[Any], hints: Hints) -> Contents:
    if not isinstance(source, Path):
        if hints.sender:
            raise TraceError("has no senders; leave out --sender")
        return Contents("an array", {"array": Variable.holding(source)})
    with _library_faults():
        return open_file(source, hints)


def _find_array(contents: Contents, hints: Hints) -> _Array:
    """Also adds to `contents` the channel's name, and what the other variables say about the time."""
    contents.chosen, channel = choose_channel(contents.variables, hints.variable, contents.guesses)
    if channel.size == 0:
        raise TraceError("is empty")
    found = f"{contents.chosen}, " if len(contents.variables) > 1 else ""
    contents.notes.insert(0, f"Read {contents.format}: {found}{channel}.")
    contents.axes = contents.axes or channel.axes
    with _library_faults():
        _find_times(contents, channel)
    if named := hints.axes or contents.axes:
        axes = parse_axes(named, channel.shape)
    else:
        with _library_faults():
            corner = read_corner(channel)
            clues = [*contents.clues, *find_clues(contents.variables, channel.shape)]
        if (
            channel.is_complex
            and channel.size in channel.shape
            and not (contents.stamps or hints.has_short_segment)
        ):
            refuse_frames(corner.ravel().astype(complex))
        axes, guesses = infer_axes(channel.shape, corner, contents.chosen, clues, channel.time_axis)
        contents.guesses += guesses
    if contents.stamps and Axis("time", len(contents.stamps.values)) not in axes:
        contents.stamps = None
    contents.notes.append(f"Axes{'' if named else ', inferred'}: {with_lengths(axes)}.")
    array = _Array(channel, axes, parse_selection(hints.select, axes))
    if hints.select:
        cuts = (
            f"{len(kept):,} of {axis.length:,} on {axis.role}"
            for axis, kept in zip(axes, array.kept, strict=True)
            if len(kept) < axis.length
        )
        contents.notes.append(f"Selected {', '.join(cuts) or 'all'}.")
    return array


def _find_times(contents: Contents, channel: Variable) -> None:
    if contents.stamps is None and (
        clock := find_stamps(contents.variables, channel.shape, contents.guesses)
    ):
        contents.stamps = clock[1]
        contents.notes.append(f"Time stamps: {clock[0]}.")
    if contents.stamps and not contents.clues:
        contents.clues.append(Clue(len(contents.stamps.values), "time", "there are that many time stamps"))
    if contents.rate_hz is None and (rate := find_rate(contents.variables)):
        contents.rate_hz = rate[1]
        contents.notes.append(f"Snapshot rate: {rate[0]}.")
        if rate[1] >= _FASTEST_RATE_HZ and not contents.stamps:
            contents.guesses.append(
                f"{rate[0]} is taken as snapshots a second. If it is the receiver's sample rate, give --rate."
            )


def _check_shape(samples: ComplexArray, array: _Array) -> None:
    if len(samples) < MIN_SNAPSHOTS:
        advice = "" if array.has_window_axis or samples[0].size == 1 else _WINDOWS_ADVICE
        raise TraceError(
            f"is too short: it has {counted(len(samples), 'snapshot')}, of {MIN_SNAPSHOTS} needed{advice}"
        )
    if len(array.kept_on("time")[0]) < MIN_WINDOW:
        raise TraceError("has windows of 1 snapshot, which leaves nothing to predict; check --axes")
    if samples[0].size > MAX_WIDTH:
        raise TraceError(
            f"has over {MAX_WIDTH:,} coefficients in a snapshot; "
            "check --axes, or take fewer as in --select tone=::16"
        )
    if not np.nan_to_num(samples.imag).any() and np.nan_to_num(samples.real).any():
        raise TraceError("holds only real numbers, and prediction needs the phase too")


def _read_truth(truth: Truth, hints: Hints, recorded: _Array, shape: tuple[int, ...]) -> ComplexArray:
    """One that is stored like the recording has its axes. Any other is read by itself."""
    with _blamed_on(truth.source, "--truth "):
        contents = _open(truth.source, hints._replace(sender=None))
        wanted = truth.variable or (hints.variable if hints.variable in contents.variables else None)
        try:
            _, variable = choose_channel(contents.variables, wanted, [])
        except TraceError as error:
            raise TraceError(str(error).replace("--variable", "--truth-variable")) from None
        if (variable.shape, variable.is_complex) == (recorded.variable.shape, recorded.variable.is_complex):
            return recorded._replace(variable=variable).read()
        mismatch = f"is {variable}, but the recording is {recorded.variable}; save both in one shape"
        if recorded.has_window_axis:
            raise TraceError(f"{mismatch}. If it holds what follows each history, join the two along time")
        clean = _find_array(contents, hints._replace(variable=wanted, axes=None)).read()
        if clean.shape[0] != shape[0] or clean[0].size != math.prod(shape[1:]):
            raise TraceError(mismatch)
        return clean.reshape(shape)


def _trace(samples: ComplexArray, array: _Array, contents: Contents, hints: Hints) -> Trace:
    """Before the time stamps are applied."""
    (times,), tones = array.kept_on("time"), array.kept_on("tone")
    stored_tones = math.prod(axis.length for axis in array.axes if axis.role == "tone")
    positions = contents.tone_positions
    if positions is None or len(positions) != stored_tones:
        positions = np.arange(stored_tones)
    positions = positions[np.array(tones[0])] if len(tones) == 1 else np.arange(samples.shape[1])
    segment = hints.segment
    if array.has_window_axis:
        if segment not in (None, len(times)):
            raise TraceError(f"has windows of {len(times):,} snapshots already; leave out --segment")
        segment = len(times)
    elif (
        not segment
        and contents.segment
        and len(times) * times.step > contents.segment - times.start % contents.segment
    ):
        if times.start % contents.segment >= times.step or contents.segment % times.step:
            raise TraceError(
                f"is in bursts of {contents.segment:,}; "
                "select time from the start of one, in a step that divides it"
            )
        segment = contents.segment // times.step
    rate_hz = (contents.rate_hz or math.nan) / times.step
    even = True if contents.rate_hz else None
    guesses = tuple(dict.fromkeys(contents.guesses))
    trace = Trace(samples, positions, rate_hz, even, segment, contents.notes, contents.chosen, guesses)
    return trace._replace(has_window_axis=array.has_window_axis)
