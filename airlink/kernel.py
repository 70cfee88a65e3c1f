"""The decorators that compile a hot loop."""

import atexit
import functools
import hashlib
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeAlias, TypeVar, cast

import numba

from airlink.arrays import ComplexArray

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
# The fields of a named tuple as a plain one, which Numba takes half a microsecond faster. The kernel's first
# line gives them their names back.
Fields: TypeAlias = tuple[Any, ...]
# Parsing each module in full would add a tenth of a second to every start.
_IMPORT = re.compile(r"^(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


def kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile `function` with Numba on its first call, and keep the machine code on disk.

    That code is compiled again after a change to the kernel's module, or to any module that it imports.

    A kernel that Python calls in every slot fills arrays that it is given: returning one takes a microsecond.
    """
    return _compile(function)


def inner_kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile a small kernel that makes no array, and that is inlined in others.

    It counts no references to its arguments, which would take longer than its arithmetic, and it
    fuses multiplications with additions.
    """
    return _compile(function, forceinline=True, _nrt=False, fastmath={"contract"})


def vector_kernel(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """Compile an `inner_kernel` that may add its terms in any order, so that its sums use vector units."""
    return _compile(function, _nrt=False, fastmath={"contract", "reassoc", "nsz"})


def _compile(function: Callable[Arguments, Returned], **options: Any) -> Callable[Arguments, Returned]:
    compiler = numba.njit(cache=True, error_model="numpy", **options)
    compiled: Any
    try:
        compiled = compiler(function)
    except RuntimeError:
        _cache_in_a_temporary_folder()
        compiled = compiler(function)
    if compiled is not function:
        # Numba itself watches only the kernel's own file. It ignores all that another version has cached.
        compiled._cache._cache_file._version += f" {_dependency_digest(function.__module__)}"
    return cast(Callable[Arguments, Returned], compiled)


@functools.cache
def _dependency_digest(module: str) -> str:
    """Hash a module and all that it imports, directly or not, from its own package and from `airlink`.

    A kernel's machine code holds the kernels that it calls and the constants that it reads.
    """
    sources, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in sources and _is_ours(name, module):
            sources[name], imported = _source_and_imports(name)
            waiting += imported
    return hashlib.sha256(repr(sorted(sources.items())).encode()).hexdigest()


def _is_ours(name: str, module: str) -> bool:
    own_packages = (module.partition(".")[0], "airlink")
    return name.partition(".")[0] in own_packages and bool(getattr(sys.modules.get(name), "__file__", None))


@functools.cache
def _source_and_imports(module: str) -> tuple[str, list[str]]:
    """Each name that is imported from a package may be a module too."""
    source = Path(str(sys.modules[module].__file__)).read_text(encoding="utf-8")
    imported = []
    for package, names, plain in _IMPORT.findall(source):
        imported += [package or plain, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    return hashlib.sha256(source.encode()).hexdigest(), imported


def _cache_in_a_temporary_folder() -> None:
    """Neither the installation nor the home folder can be written. Child processes then share this one."""
    folder = tempfile.mkdtemp(prefix="mimoloop-kernels-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["NUMBA_CACHE_DIR"] = folder
    settings: Any = numba.core.config
    settings.reload_config()


@inner_kernel
def squared_magnitude(value: complex) -> float:
    """Compute |value|^2 without the square root that `abs` takes."""
    return value.real * value.real + value.imag * value.imag


@inner_kernel
def inner_product(first: ComplexArray, second: ComplexArray) -> complex:
    """Compute first^H second, which for a few antennas is quicker than a call to BLAS."""
    product = 0j
    for index in range(len(first)):
        product += first[index].conjugate() * second[index]
    return product


@vector_kernel
def long_inner_product(first: ComplexArray, second: ComplexArray) -> complex:
    """Compute first^H second with vector instructions. Its rounding depends on the processor."""
    real = imaginary = 0.0
    for index in range(len(first)):
        real += first[index].real * second[index].real + first[index].imag * second[index].imag
        imaginary += first[index].real * second[index].imag - first[index].imag * second[index].real
    return complex(real, imaginary)


@inner_kernel
def scaled(scale: float, value: complex) -> complex:
    """Multiply by a real number. Numba would multiply by `scale + 0j`, which is three times the work."""
    return complex(scale * value.real, scale * value.imag)


@inner_kernel
def add_multiple(target: ComplexArray, factor: complex, source: ComplexArray) -> None:
    """Add `factor` times the start of `source` to `target`."""
    for index in range(len(target)):
        target[index] += factor * source[index]
