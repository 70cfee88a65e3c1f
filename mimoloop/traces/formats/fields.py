"""Complex numbers that are stored as records of two fields, as MATLAB and C programs write them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimoloop.traces.names import complex_pairs


def is_complex(dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "c" or len(complex_pairs(dtype.names or ())) == 1


def is_numeric(dtype: np.dtype[Any]) -> bool:
    return not dtype.hasobject and (dtype.kind in "iuf" or is_complex(dtype))


def as_numbers(values: NDArray[Any]) -> NDArray[Any]:
    for real, imaginary in complex_pairs(values.dtype.names or ()):
        return np.asarray(values[real] + 1j * values[imaginary])
    return values
