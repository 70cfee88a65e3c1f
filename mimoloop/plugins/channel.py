"""A channel model of the user's."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from airlink.arrays import ComplexArray
from mimoloop.config.plugins import Plugin
from mimoloop.plugins.guard import Guard


class PluggedChannel:
    """`shape` is (subbands, antennas)."""

    gain = 1.0

    def __init__(
        self,
        plugin: Plugin,
        options: Mapping[str, Any],
        rng: np.random.Generator,
        shape: tuple[int, int],
        slot_s: float,
    ) -> None:
        self._guard = guard = Guard("channel", plugin)
        self._shape = shape
        model = guard.call(guard.target(), rng=rng, shape=shape, slot_s=slot_s, **copy.deepcopy(options))
        self._generate = guard.method(model, "generate")

    def generate(self, slots: int) -> ComplexArray:
        returned = self._guard.call(self._generate, slots)
        channel: ComplexArray = self._guard.array(returned, "channel", (slots, *self._shape), complex)
        return channel
