"""Vectors of 32 16-bit integers as single values in a kernel.

Numba widens small integers and vectorises only long loops, neither of which suits an LDPC decoder. Here each
operation is one LLVM vector instruction, which LLVM splits to fit whatever the processor has. Lanes also have
the operators + - ^ & | and >>. The Python bodies say what each function means.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core.typing import templates
from numpy.typing import NDArray

WIDTH = 32
Lanes: TypeAlias = NDArray[np.int16]


def spread(value: int) -> Lanes:
    """Put one value in every lane."""
    return np.full(WIDTH, value, np.int16)


def load(values: NDArray[np.int16], start: int) -> Lanes:
    """Read the lanes from `start` on. Nothing checks that the array has room for them all."""
    return values[start : start + WIDTH].copy()


def store(values: NDArray[np.int16], start: int, lanes: Lanes) -> None:
    """Write the lanes from `start` on. Nothing checks that the array has room for them all."""
    values[start : start + WIDTH] = lanes


def least(first: Lanes, second: Lanes) -> Lanes:
    """Take the minimum, lane by lane."""
    return np.minimum(first, second)


def most(first: Lanes, second: Lanes) -> Lanes:
    """Take the maximum, lane by lane."""
    return np.maximum(first, second)


def any_negative(lanes: Lanes) -> bool:
    """Tell whether any lane is below zero."""
    return bool((lanes < 0).any())


class _LanesType(types.Type):
    """The type by which Numba knows a vector of lanes."""


_LANES = _LanesType("lanes")
_VECTOR = ir.VectorType(ir.IntType(16), WIDTH)
_ARRAY = types.int16[::1]
_numba: Any = extending
_templates: Any = templates
_numba.register_model(_LanesType)(lambda manager, kind: _numba.models.PrimitiveModel(manager, kind, _VECTOR))


def _register(function: Callable[..., Any], signature: Any, build: Callable[..., Any]) -> None:
    """Have Numba compile calls of this signature to what `build(builder, *arguments)` emits."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        arguments = [
            context.make_array(kind)(context, builder, value).data if kind == _ARRAY else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return build(builder, *arguments)

    _numba.lower_builtin(function, *signature.args)(generate)
    _templates.infer_global(function)(
        type("Template", (_templates.ConcreteTemplate,), {"cases": [signature]})
    )


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(
        _VECTOR(ir.Undefined), builder.trunc(value, _VECTOR.element), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(builder: Any, data: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(data, [start]), _VECTOR.as_pointer())


def _store(builder: Any, data: Any, start: Any, lanes: Any) -> Any:
    builder.store(lanes, _address(builder, data, start), align=2)


def _any_negative(builder: Any, lanes: Any) -> Any:
    signs = builder.bitcast(builder.icmp_signed("<", lanes, _VECTOR(None)), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", signs, signs.type(0))


_BINARY = _LANES(_LANES, _LANES)
_register(spread, _LANES(types.int64), _spread)
_register(
    load, _LANES(_ARRAY, types.int64), lambda builder, *at: builder.load(_address(builder, *at), align=2)
)
_register(store, types.none(_ARRAY, types.int64, _LANES), _store)
_register(any_negative, types.boolean(_LANES), _any_negative)
_register(least, _BINARY, lambda builder, *pair: builder.select(builder.icmp_signed("<", *pair), *pair))
_register(most, _BINARY, lambda builder, *pair: builder.select(builder.icmp_signed(">", *pair), *pair))
_register(operator.add, _BINARY, ir.IRBuilder.add)
_register(operator.sub, _BINARY, ir.IRBuilder.sub)
_register(operator.xor, _BINARY, ir.IRBuilder.xor)
_register(operator.and_, _BINARY, ir.IRBuilder.and_)
_register(operator.or_, _BINARY, ir.IRBuilder.or_)
_register(operator.rshift, _BINARY, ir.IRBuilder.ashr)
