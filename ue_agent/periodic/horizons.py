"""A predictor for each of a few whole horizons, all run at the rate of the pilots."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from airlink.arrays import ComplexArray
from ue_agent.predictors import Predictor


class PilotPredictions(NamedTuple):
    """What one pilot gives. The fields are the arguments of `PilotSeries.step`."""

    estimate: ComplexArray
    predictions: ComplexArray
    refined: ComplexArray | None = None


class Horizons(Protocol):
    """Predicts the channel at several consecutive pilots."""

    def step(self, layers: ComplexArray) -> PilotPredictions:
        """Take one pilot's estimate, (layers, subbands, antennas), which is NaN if it was lost."""


class PlainHorizons:
    """The `Horizons` at channel level. `new_predictor` builds a predictor for so many pilots ahead."""

    def __init__(self, new_predictor: Callable[[int], Predictor], horizons: range) -> None:
        self._predictors = list(map(new_predictor, horizons))

    def step(self, layers: ComplexArray) -> PilotPredictions:
        """Hand the estimate, which is the only layer, to each predictor."""
        return PilotPredictions(layers, np.array([[one.step(layers[0])] for one in self._predictors]))
