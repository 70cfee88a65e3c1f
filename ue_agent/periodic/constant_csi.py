"""The CSI of a UE at channel level, from pilots in every n-th slot."""

import functools
from collections.abc import Callable

import numpy as np

from airlink.messages import Sounding
from ue_agent.csi import PredictedCsi
from ue_agent.periodic.horizons import PlainHorizons
from ue_agent.periodic.slot_predictor import PilotPattern, SlotPredictor
from ue_agent.predictors import Predictor
from ue_agent.quantiser import quantise


class PeriodicConstantCsi:
    """`ConstantCsi` for periodic pilots. `new_predictor` builds a predictor for so many pilots ahead."""

    def __init__(
        self, new_predictor: Callable[[int], Predictor], pattern: PilotPattern, feedback_bits: int | None
    ) -> None:
        new_horizons = functools.partial(PlainHorizons, new_predictor)
        self._slots = SlotPredictor(new_horizons, pattern, np.zeros(1), phase_free=False)
        self._feedback_bits = feedback_bits

    def step(self, sounding: Sounding, estimate_noise: float) -> PredictedCsi:
        """Predict, quantise the prediction, and update the measure of its error."""
        predicted, hindsight = self._slots.step(sounding.channel[None], estimate_noise)
        sent = quantise(predicted[0, 0], self._feedback_bits)
        return sent, None, self._slots.error(sent, hindsight[0, 0])
