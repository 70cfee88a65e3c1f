"""Samples with no header."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimoloop.data.traces.axes import names_parts
from mimoloop.data.traces.contents import Contents, TraceError, Variable
from mimoloop.data.traces.formats.raw_types import TypeFit, parse_dtype
from mimoloop.data.traces.hints import Hints
from mimoloop.data.traces.periods import find_layout
from mimoloop.data.traces.selection import read_stored_part

_PIECES, _PIECE_BYTES = 8, 2**14
_LAYOUT_SAMPLES = 2**18


def read(path: Path, hints: Hints) -> Contents:
    """Open samples of a given type. Real ones are real and imaginary parts in turn, unless `axes` differs."""
    dtype, fit = parse_dtype(hints.dtype or ""), TypeFit(_excerpts(path))
    # Phases fill their range evenly, and amplitudes are not about zero, so only parts in turn can be judged.
    has_named_parts = names_parts(hints.axes or "")
    if not fit.is_plausible(dtype) and not (has_named_parts and fit.likely is None):
        cure = (
            _advice(path, fit.likely)
            or "no common type does better, so it may have a header, or be compressed"
        )
        raise TraceError(f"gives no plausible numbers as --dtype {hints.dtype}; {cure}")
    in_turn = dtype.kind != "c" and not has_named_parts
    if path.stat().st_size % (dtype.itemsize * (2 if in_turn else 1)):
        raise TraceError(
            f"ends within a sample of --dtype {hints.dtype}; it is truncated, or of another type"
        )
    contents = Contents(f"raw {dtype.name}", {"samples": _samples(path, dtype, in_turn)})
    if not hints.axes:
        contents.notes.append("Taken as one link. For several, give --axes as in time,tx=4.")
    return contents


def unknown_format(path: Path) -> TraceError:
    """Make the error for a file that no reader knows, with the flags that would read it as raw samples."""
    if advice := _advice(path, TypeFit(_excerpts(path)).likely):
        return TraceError(f"is in no known format; if it holds raw samples, {advice}")
    return TraceError(
        "is in no known format, or is damaged, and holds no raw samples of a common type either"
    )


def _advice(path: Path, name: str | None) -> str | None:
    if name is None:
        return None
    dtype = parse_dtype(name.strip("'"))
    samples = _samples(path, dtype, dtype.kind != "c")
    if not samples.size:
        return None
    assert samples.load_part
    layout = find_layout(samples.load_part((slice(0, _LAYOUT_SAMPLES),))[:, None].astype(complex))
    return f"try --dtype {name} {layout.flags()}".strip()


def _samples(path: Path, dtype: np.dtype[Any], in_turn: bool) -> Variable:
    count = path.stat().st_size // (dtype.itemsize * (2 if in_turn else 1))

    def load_part(index: tuple[slice, ...]) -> NDArray[Any]:
        with path.open("rb") as file:
            values = read_stored_part(file, dtype, (count, 1 + in_turn), (*index, slice(None)))
        if dtype.kind == "u":
            values = values - np.iinfo(dtype).max / 2
        return (values.astype(float).view(complex) if in_turn else values)[:, 0]

    return Variable(
        (count,), in_turn or dtype.kind == "c", functools.partial(load_part, (slice(None),)), load_part
    )


def _excerpts(path: Path) -> bytes:
    """From all over the file, since its start may be silent."""
    stride = max(path.stat().st_size // _PIECES // 16 * 16, _PIECE_BYTES)
    with path.open("rb") as file:
        return b"".join(file.read(_PIECE_BYTES) for piece in range(_PIECES) if file.seek(piece * stride) >= 0)
