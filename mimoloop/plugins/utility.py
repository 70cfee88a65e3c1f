"""A utility of the user's: a function, or a class."""

import copy
import functools
import math
from collections.abc import Callable, Mapping
from typing import Any

from airlink.arrays import FloatArray
from controller.utilities import Utility
from controller.utilities.cutting_planes import ConcaveFunction
from mimoloop.config.plugins import Plugin
from mimoloop.plugins.guard import Guard


def plugged_utility(plugin: Plugin, options: Mapping[str, Any], users: int) -> Utility:
    guard, options = Guard("utility", plugin), copy.deepcopy(options)
    target = guard.target()
    if not isinstance(target, type):
        return ConcaveFunction(functools.partial(_value, guard, functools.partial(target, **options)), users)
    instance = guard.call(target, users=users, **options)
    value = functools.partial(_value, guard, guard.method(instance, "value"))
    if hasattr(instance, "arrivals"):
        return _Solved(guard, value, guard.method(instance, "arrivals"))
    return ConcaveFunction(value, users)


def _value(guard: Guard, function: Callable[..., Any], rates: FloatArray) -> float:
    value: float = guard.call(float, guard.call(function, rates.copy()))
    if not math.isfinite(value):
        raise guard.fault(f"gave {value}; it must be finite wherever all rates are positive")
    return value


class _Solved:
    """A utility that brings its own solution of eq. 11."""

    def __init__(
        self, guard: Guard, value: Callable[[FloatArray], float], arrivals: Callable[..., Any]
    ) -> None:
        self._guard = guard
        self._value = value
        self._arrivals = arrivals

    def value(self, rates: FloatArray) -> float:
        return self._value(rates)

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        returned = self._guard.call(self._arrivals, queues.copy(), v, a_max.copy())
        arrivals: FloatArray = self._guard.array(returned, "arrivals", queues.shape, float)
        if (arrivals > a_max * (1 + 1e-9)).any():
            raise self._guard.fault("returned arrivals above a_max")
        return arrivals
