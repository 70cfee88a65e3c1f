"""Checking what users pass to the building blocks. The kernels behind them check nothing."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from airlink.arrays import Bits

_LARGEST = 1e100
_KINDS = {complex: ("biufc", "numbers"), float: ("biuf", "real numbers")}


def as_array(name: str, values: ArrayLike, kind: type, axes: str = "...", allow: str = "") -> NDArray[Any]:
    """Copy a list or an array into a contiguous array of `complex` or `float`, or raise `ValueError`.

    Args:
        axes: Their names, as in "users, antennas". A leading "..." stands for any further axes.
        allow: "nan" or "inf" lets those values pass.
    """
    try:
        given = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} has rows of unequal length") from None
    codes, wanted = _KINDS[kind]
    if given.dtype.kind not in codes:
        raise ValueError(f"{name} must hold {wanted}, not {given.dtype.name}")
    named = [axis for axis in axes.split(", ") if axis != "..."]
    if given.ndim < len(named) or (given.ndim > len(named) and not axes.startswith("...")):
        raise ValueError(f"{name} must have the shape ({axes}), not {given.shape}")
    if given.size == 0:
        raise ValueError(f"{name} is empty")
    if allow != "nan" and np.isnan(given).any():
        raise ValueError(f"{name} holds NaN")
    if allow != "inf" and np.isinf(given).any():
        raise ValueError(f"{name} holds infinity")
    array: NDArray[Any] = np.array(given, kind, order="C")
    if allow != "inf" and (np.abs(array) > _LARGEST).any():
        raise ValueError(f"{name} holds a value above {_LARGEST:g}, whose square could overflow")
    return array


def as_non_negative(name: str, values: ArrayLike, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Broadcast real numbers, none of them negative, to a new array of this shape, or raise `ValueError`."""
    array = as_array(name, values, float)
    if (array < 0).any():
        raise ValueError(f"{name} holds a negative number; it takes ratios, not decibels")
    try:
        return np.array(np.broadcast_to(array, shape), order="C")
    except ValueError:
        raise ValueError(f"{name} must be one number or have the shape {shape}, not {array.shape}") from None


def as_bits(name: str, values: ArrayLike) -> Bits:
    """Copy zeros and ones, (..., bits), into an array of bytes, or raise `ValueError`."""
    array = as_array(name, values, float, "..., bits")
    if not np.isin(array, (0, 1)).all():
        raise ValueError(f"{name} must hold only 0 and 1")
    return array.astype(np.uint8)


def as_positive(name: str, value: object) -> float:
    """Return a finite number above zero as a `float`, or raise `ValueError`."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a finite number above 0, not {value!r}")
    return float(value)


def as_whole(name: str, value: object, least: int, most: int) -> int:
    """Return a whole number from `least` to `most` as an `int`, or raise `ValueError`."""
    number = float(value) if isinstance(value, numbers.Real) and not isinstance(value, bool) else math.nan
    if not (least <= number <= most and number.is_integer()):
        raise ValueError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}")
    return int(number)
