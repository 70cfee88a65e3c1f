"""From a file or an array, and the user's hints, to a `Trace`."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import ComplexArray
from mimoloop.config.spelling import counted
from mimoloop.data.traces.axes import arrange, infer_axes, parse_axes, refuse_magnitudes
from mimoloop.data.traces.contents import Contents, Stamps, Trace, TraceError, Variable, check_size
from mimoloop.data.traces.formats import open_file
from mimoloop.data.traces.hints import MAX_WIDTH, MIN_SNAPSHOTS, Hints, Truth
from mimoloop.data.traces.masking import mask
from mimoloop.data.traces.timing import judge_timing
from mimoloop.data.traces.variables import choose_channel, find_rate, find_stamps
from mimoloop.errors import ConfigError


def read_trace(source: Path | NDArray[Any], hints: Hints, truth: Truth | None = None) -> Trace:
    """Read a recording, or raise `ConfigError` with the flag that would settle any doubt."""
    try:
        with _library_faults():
            contents = (
                open_file(source, hints)
                if isinstance(source, Path)
                else Contents("an array", {"array": Variable.holding(source)})
            )
            values = _load_channel(contents, hints)
        return mask(_timed(_arranged(values, contents, hints), contents, hints))
    except TraceError as error:
        raise ConfigError(f"{source if isinstance(source, Path) else 'array'}: {error}") from error


@contextmanager
def _library_faults() -> Iterator[None]:
    """Each format's library has exceptions of its own for a damaged file."""
    try:
        yield
    except (TraceError, MemoryError):
        raise
    except ModuleNotFoundError as error:
        raise TraceError(f"needs the package {error.name}: pip install 'mimoloop[traces]'") from error
    except (FileNotFoundError, PermissionError) as error:
        raise TraceError(f"cannot be read ({error.strerror or error})") from error
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200]
        raise TraceError(f"is truncated or damaged ({cause}); save or copy it again") from error


def _load_channel(contents: Contents, hints: Hints) -> NDArray[Any]:
    """Also adds to `contents` its name, and what the other variables say about the time."""
    name, channel = choose_channel(contents.variables, hints.variable)
    contents.chosen = name
    check_size(channel.size / (1 if channel.is_complex else 2))
    if channel.size == 0:
        raise TraceError("is empty")
    found = f"{name}, " if len(contents.variables) > 1 else ""
    contents.notes.insert(0, f"Read {contents.format}: {found}{channel}.")
    if contents.stamps is None and (clock := find_stamps(contents.variables, channel.shape)):
        contents.stamps = clock[1]
        contents.notes.append(f"Time stamps: {clock[0]}.")
    if contents.rate_hz is None and (rate := find_rate(contents.variables)):
        contents.rate_hz = rate[1]
        contents.notes.append(f"Snapshot rate: {rate[0]}.")
    return channel.load()


def _arranged(values: NDArray[Any], contents: Contents, hints: Hints) -> ComplexArray:
    if named := hints.axes or contents.axes:
        axes = parse_axes(named, values.shape)
    else:
        stamps = len(contents.stamps.values) if contents.stamps else None
        axes = infer_axes(values.shape, values.dtype.kind == "c", stamps)
    samples = arrange(values, axes)
    if len(samples) < MIN_SNAPSHOTS:
        raise TraceError(
            f"is too short: it has {counted(len(samples), 'snapshot')}, of {MIN_SNAPSHOTS} needed"
        )
    if samples[0].size > MAX_WIDTH:
        raise TraceError(
            f"has over {MAX_WIDTH:,} coefficients in a snapshot; check --axes, or save fewer tones"
        )
    if not np.nan_to_num(samples.imag).any() and np.nan_to_num(samples.real).any():
        raise TraceError("holds only real numbers, and prediction needs the phase too")
    if values.dtype.kind != "c" and not hints.axes:
        refuse_magnitudes(samples)
    listed = ",".join(f"{axis.role}={axis.length}" for axis in axes)
    contents.notes.append(f"Axes{'' if named else ', inferred'}: {listed}.")
    return samples


def _timed(samples: ComplexArray, contents: Contents, hints: Hints) -> Trace:
    notes, segment, positions = contents.notes, hints.segment or contents.segment, contents.tone_positions
    if positions is None or len(positions) != samples.shape[1]:
        positions = np.arange(samples.shape[1])
    rate_hz, even = contents.rate_hz or math.nan, True if contents.rate_hz else None
    if isinstance(stamps := contents.stamps, Stamps) and len(stamps.values) == len(samples):
        timing = judge_timing(stamps, segment)
        rate_hz, even = timing.rate_hz if math.isfinite(timing.rate_hz) else rate_hz, timing.even
        notes += filter(None, [timing.note])
        if timing.steps[-1] >= len(samples):
            recorded, samples = samples, np.full((timing.steps[-1] + 1, *samples.shape[1:]), np.nan, complex)
            samples[timing.steps] = recorded
    if hints.rate_hz and abs(rate_hz / hints.rate_hz - 1) > 0.01:
        notes.append(f"The rate given replaces the file's {rate_hz:.6g} Hz.")
    return Trace(samples, positions, hints.rate_hz or rate_hz, even, segment, notes, contents.chosen)
