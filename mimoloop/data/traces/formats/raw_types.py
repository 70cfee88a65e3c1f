"""The type of the numbers in a raw file: its names, and whether it explains the bytes."""

import re
from typing import Any

import numpy as np

from airlink.arrays import FloatArray
from mimoloop.data.traces.contents import TraceError

# The type of one part, and the name that is suggested for it.
_COMMON_TYPES = {
    "<f4": "complex64",
    "<f8": "complex128",
    "<i2": "int16",
    "|i1": "int8",
    "|u1": "uint8",
    "<i4": "int32",
    "<f2": "float16",
    "<u2": "uint16",
    ">f4": "cf32_be",
    ">f8": "'>c16'",
    ">i2": "ci16_be",
    ">i4": "ci32_be",
}
# In bits a byte. Random bytes cost 8 or more.
_PLAUSIBLE, _CLEARLY_BETTER = 7.8, 0.3
# The same part of the sample before, with 1, 2 or 4 antennas.
_LAGS = (0, 2, 4, 8)
_NEARBY = 128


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


class TypeFit:
    """How well the common types explain some bytes of a file.

    Attributes:
        likely: The name of the type that does best, or None if none does well.
    """

    def __init__(self, data: bytes) -> None:
        costs = {name: bits_a_byte(data, np.dtype(code)) for code, name in _COMMON_TYPES.items()}
        best = min(costs, key=costs.__getitem__)
        self._data, self._least_cost = data, costs[best]
        # Text with a stray zero byte, or in UTF-16, is as predictable as small integers.
        is_text = (
            re.fullmatch(rb"[\0\t\r\n -~\x80-\xff]*", data)
            and len(re.findall(rb"[\d.,;\s]", data)) > len(data) / 4
        )
        self.likely = best if costs[best] < _PLAUSIBLE and not is_text else None

    def is_plausible(self, dtype: np.dtype[Any]) -> bool:
        """Tell whether a type does about as well as any common one, and better than chance."""
        return bits_a_byte(self._data, dtype) < min(self._least_cost + _CLEARLY_BETTER, 8.1)


def bits_a_byte(data: bytes, dtype: np.dtype[Any]) -> float:
    """Measure how well a type explains some bytes, as the length of a code for them.

    A value x costs -log2(p(x) q) bits, where q is the step between the type's values there, and p is
    Student's density with 2 degrees of freedom, at the median size of the values nearby. The right type has
    predictable exponents or high bytes. Any other makes them random, or spreads the values over many decades.
    Where it is cheaper, x is the change from an earlier value.
    """
    part = np.dtype(f"{dtype.byteorder}f{dtype.itemsize // 2}") if dtype.kind == "c" else dtype
    blocks = np.frombuffer(data, np.uint8, len(data) // 16 * 16).reshape(-1, 16)
    # Runs of zeros suit every type.
    stored = blocks[blocks.any(axis=1)].reshape(-1).view(part)
    if not len(stored):
        return 0.0
    with np.errstate(all="ignore"):
        values = stored.astype(float) - (np.iinfo(part).max / 2 if part.kind == "u" else 0)
        steps = np.spacing(np.abs(stored)).astype(float) if part.kind == "f" else np.ones(len(values))
        steps = np.maximum(steps, _common_step(np.abs(stored[np.isfinite(values)].astype(float))))
        residuals = (values - np.roll(values, lag) if lag else values for lag in _LAGS)
        # A missing value, or an exact zero among floats, costs no more than its bytes.
        most_bits = 8 * part.itemsize * np.where(np.isfinite(values) & (values != 0), 2, 1)
        costs = [np.fmin(_bits(np.abs(one), steps), most_bits).clip(min=1).mean() for one in residuals]
    return float(min(costs) / part.itemsize)


def _bits(sizes: FloatArray, steps: FloatArray) -> FloatArray:
    known = np.where(np.isfinite(sizes), sizes, 0)
    medians = np.median(np.resize(known, (-(-len(sizes) // _NEARBY), _NEARBY)), axis=1)
    scales = np.maximum(np.repeat(medians, _NEARBY)[: len(sizes)], np.fmax(1e-6 * np.median(known), steps))
    log_ratios = np.log2(sizes) - np.log2(scales)
    return np.asarray(1.5 * np.logaddexp2(1, 2 * log_ratios) + np.log2(scales) - np.log2(steps))


def _common_step(sizes: FloatArray) -> float:
    """The largest power of two that divides all values, as in whole numbers that were saved as floats."""
    mantissas, exponents = np.frexp(sizes[sizes > 0])
    whole = (mantissas * 2**53).astype(np.int64)
    return float(np.min(np.ldexp((whole & -whole).astype(float), exponents - 53), initial=np.inf))
