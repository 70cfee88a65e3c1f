"""Starting the prediction afresh after a gap in the pilots that it could not bridge."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from airlink.arrays import ComplexArray, phase_aligned
from airlink.messages import Sounding
from ue_agent.csi import CsiPredictor, PredictedCsi
from ue_agent.predictors import is_missing

LONG_GAP_PILOTS = 16
# A gap was not bridged if the error after it exceeds this share of the power, and this multiple of the usual.
_MOST_ERROR, _MOST_GROWTH = 0.1, 4


class RestartedAfterGaps:
    """Replaces a `CsiPredictor` whose prediction has drifted away from the channel during a long gap.

    In a gap, a predictor is fed its own output. Once that no longer matches the channel, it spoils the fits
    of the filters and of the phase tracker for hundreds of slots. A new predictor learns much sooner.

    Args:
        delay, pilot_period: In slots.
    """

    def __init__(self, new_csi: Callable[[], CsiPredictor], delay: int, pilot_period: int) -> None:
        self._new_csi, self._csi = new_csi, new_csi()
        self._least_gap = LONG_GAP_PILOTS * pilot_period
        self._pending: deque[ComplexArray] = deque(maxlen=delay)
        self._gap, self._usual_error = 0, math.inf

    def step(self, sounding: Sounding, estimate_noise: float) -> PredictedCsi:
        """Take the sounding of each slot in turn, lost ones too, and predict."""
        is_lost = is_missing(sounding.channel)
        if (
            self._gap >= self._least_gap
            and not is_lost
            and self._has_drifted(sounding.channel, estimate_noise)
        ):
            self._csi = self._new_csi()
        predicted = prediction, _, (error_variance, *_) = self._csi.step(sounding, estimate_noise)
        self._pending.append(prediction)
        self._gap, self._usual_error = (self._gap + 1, self._usual_error) if is_lost else (0, error_variance)
        return predicted

    def _has_drifted(self, estimate: ComplexArray, noise: float) -> bool:
        """Compare the prediction for this slot with its estimate, up to a phase in each subband."""
        error = np.mean(np.abs(phase_aligned(estimate, self._pending[0]) - estimate) ** 2) - noise
        return bool(
            error > max(_MOST_ERROR * np.mean(np.abs(estimate) ** 2), _MOST_GROWTH * self._usual_error)
        )
