"""A channel model or a predictor of the user's."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from airlink.arrays import ComplexArray
from mimoloop.config.plugins import Plugin
from mimoloop.data.plugins.caller import PluginCaller


class PluggedChannel:
    """A `Channel` that a plug-in generates. `shape` is (subbands, antennas)."""

    gain = 1.0

    def __init__(
        self,
        plugin: Plugin,
        options: Mapping[str, Any],
        rng: np.random.Generator,
        shape: tuple[int, int],
        slot_s: float,
    ) -> None:
        self._caller = caller = PluginCaller("channel", plugin)
        self._shape = shape
        model = caller.call(caller.target(), rng=rng, shape=shape, slot_s=slot_s, **copy.deepcopy(options))
        self._generate = caller.method(model, "generate")

    def generate(self, slots: int) -> ComplexArray:
        """Ask the plug-in for the next slots, (slots, subbands, antennas)."""
        returned = self._caller.call(self._generate, slots)
        channel: ComplexArray = self._caller.array(returned, "channel", (slots, *self._shape), complex)
        return channel


class PluggedPredictor:
    """A `Predictor` that a plug-in implements."""

    def __init__(self, plugin: Plugin, options: Mapping[str, Any], delay: int) -> None:
        self._caller = caller = PluginCaller("predictor", plugin)
        self._step = caller.method(
            caller.call(caller.target(), delay=delay, **copy.deepcopy(options)), "step"
        )

    def step(self, estimate: ComplexArray) -> ComplexArray:
        """Hand the plug-in a copy of the estimate, and check its prediction."""
        returned = self._caller.call(self._step, estimate.copy())
        prediction: ComplexArray = self._caller.array(returned, "prediction", estimate.shape, complex)
        return prediction
