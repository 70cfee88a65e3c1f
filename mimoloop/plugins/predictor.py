"""A predictor of the user's."""

import copy
from collections.abc import Mapping
from typing import Any

from airlink.arrays import ComplexArray
from mimoloop.config.plugins import Plugin
from mimoloop.plugins.guard import Guard


class PluggedPredictor:
    def __init__(self, plugin: Plugin, options: Mapping[str, Any], delay: int) -> None:
        self._guard = guard = Guard("predictor", plugin)
        self._step = guard.method(guard.call(guard.target(), delay=delay, **copy.deepcopy(options)), "step")

    def step(self, estimate: ComplexArray) -> ComplexArray:
        returned = self._guard.call(self._step, estimate.copy())
        prediction: ComplexArray = self._guard.array(returned, "prediction", estimate.shape, complex)
        return prediction
