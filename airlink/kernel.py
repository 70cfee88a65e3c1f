"""The decorators that compile a hot loop."""

import atexit
import os
import shutil
import tempfile
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar, cast

import numba

from airlink.arrays import ComplexArray

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


def kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile `function` with Numba on its first call, and keep the machine code on disk.

    Numba renews that cache when the kernel's own file changes, but not when a kernel that it calls
    from another file does. The Makefile clears the cache for that case.

    A kernel that Python calls in every slot fills arrays that it is given: returning one takes a microsecond.
    """
    return _compile(function)


def inner_kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """A small kernel that makes no array, and is inlined in others.

    It counts no references to its arguments, which would take longer than its arithmetic, and it
    fuses multiplications with additions.
    """
    return _compile(function, forceinline=True, _nrt=False, fastmath={"contract"})


def _compile(function: Callable[Arguments, Returned], **options: Any) -> Callable[Arguments, Returned]:
    compiler = numba.njit(cache=True, error_model="numpy", **options)
    try:
        compiled = compiler(function)
    except RuntimeError:
        _cache_in_a_temporary_folder()
        compiled = compiler(function)
    return cast(Callable[Arguments, Returned], compiled)


def _cache_in_a_temporary_folder() -> None:
    """Neither the installation nor the home folder can be written. Child processes then share this one."""
    folder = tempfile.mkdtemp(prefix="mimoloop-kernels-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = folder
    settings: Any = numba.core.config
    settings.reload_config()


@inner_kernel
def squared_magnitude(value: complex) -> float:
    """|value|^2 without the square root that `abs` takes."""
    return value.real * value.real + value.imag * value.imag


@inner_kernel
def inner_product(first: ComplexArray, second: ComplexArray) -> complex:
    """first^H second, which for a few antennas is quicker than a call to BLAS."""
    product = 0j
    for index in range(len(first)):
        product += first[index].conjugate() * second[index]
    return product
