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
from mimoloop.data.plugins.caller import PluginCaller


def plugged_utility(plugin: Plugin, options: Mapping[str, Any], users: int) -> Utility:
    """Make a `Utility` of a plug-in. Cutting planes find its arrivals, unless it has a method for that."""
    caller, options = PluginCaller("utility", plugin), copy.deepcopy(options)
    target = caller.target()
    if not isinstance(target, type):
        return ConcaveFunction(functools.partial(_value, caller, functools.partial(target, **options)), users)
    instance = caller.call(target, users=users, **options)
    value = functools.partial(_value, caller, caller.method(instance, "value"))
    if hasattr(instance, "arrivals"):
        return _Solved(caller, value, caller.method(instance, "arrivals"))
    return ConcaveFunction(value, users)


def _value(caller: PluginCaller, function: Callable[..., Any], rates: FloatArray) -> float:
    value: float = caller.call(float, caller.call(function, rates.copy()))
    if not math.isfinite(value):
        raise caller.blame(f"gave {value}; it must be finite wherever all rates are positive")
    return value


class _Solved:
    """A utility that computes its own virtual arrivals."""

    def __init__(
        self, caller: PluginCaller, value: Callable[[FloatArray], float], arrivals: Callable[..., Any]
    ) -> None:
        self._caller = caller
        self._value = value
        self._arrivals = arrivals

    def value(self, rates: FloatArray) -> float:
        return self._value(rates)

    def arrivals(self, queues: FloatArray, v: float, a_max: FloatArray) -> FloatArray:
        returned = self._caller.call(self._arrivals, queues.copy(), v, a_max.copy())
        arrivals: FloatArray = self._caller.array(returned, "arrivals", queues.shape, float)
        if (arrivals > a_max * (1 + 1e-9)).any():
            raise self._caller.blame("returned arrivals above a_max")
        return arrivals
