"""Samples with no header."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from mimoloop.data.traces.axes import names_parts
from mimoloop.data.traces.contents import Contents, TraceError, Variable
from mimoloop.data.traces.hints import Hints


def read(path: Path, hints: Hints) -> Contents:
    """Open samples of a given type. Real ones are real and imaginary parts in turn, unless `axes` differs."""
    dtype_name, axes = hints.dtype or "", hints.axes
    dtype = parse_dtype(dtype_name)
    in_turn = dtype.kind != "c" and not names_parts(axes or "")
    count, remainder = divmod(path.stat().st_size, dtype.itemsize * (2 if in_turn else 1))
    if remainder:
        raise TraceError(f"ends within a sample of --dtype {dtype_name}; it is truncated, or of another type")

    def load() -> np.ndarray:
        values = np.fromfile(path, dtype)
        if dtype.kind == "u":
            values = values - np.iinfo(dtype).max / 2
        return values.astype(float).view(complex) if in_turn else values

    notes = [] if axes else ["Taken as one link. For several, give --axes as in time,tx=4."]
    samples = Variable((count,), in_turn or dtype.kind == "c", load)
    return Contents(f"raw {dtype.name}", {"samples": samples}, notes=notes)


def unknown_format(path: Path) -> TraceError:
    """Make the error for a file that no reader knows."""
    return TraceError(
        "is in no known format, or is damaged; for raw samples give their type, as in --dtype complex64"
    )


def parse_dtype(name: str) -> np.dtype[Any]:
    """Parse a type's name: NumPy's, or that of SigMF, SoapySDR or UHD, which gives the type of one part.

    >>> [parse_dtype(name).str for name in ("Complex64", "ci16_be", "CF32", "sc16")]
    ['<c8', '>i2', '<f4', '<i2']
    """
    name = name.strip().lower()
    if short := re.fullmatch(r"(?:c([fisu])|([fs])c)(8|16|32|64)(?:_([lb])e)?", name):
        kind = (short[1] or short[2]).replace("s", "i")
        name = f"{'>' if short[4] == 'b' else '<'}{kind}{int(short[3]) // 8}"
    try:
        if (dtype := np.dtype(name)).kind in "iufc":
            return dtype
    except (TypeError, ValueError, SyntaxError):
        pass
    raise TraceError(f"--dtype {name} is not a type of number; use one like complex64, int16 or cf32_le")
