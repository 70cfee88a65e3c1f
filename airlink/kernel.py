"""The decorator that compiles a hot loop."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile `function` with Numba on its first call, and keep the machine code on disk.

    Numba renews that cache when the kernel's own file changes, but not when a kernel that it calls
    from another file does. The Makefile clears the cache for that case.
    """
    return cast(Callable[Arguments, Returned], numba.njit(cache=True, error_model="numpy")(function))


@kernel
def squared_magnitude(value: complex) -> float:
    """|value|^2 without the square root that `abs` takes."""
    return value.real * value.real + value.imag * value.imag
