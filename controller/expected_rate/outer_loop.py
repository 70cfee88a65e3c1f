"""Correcting the rates by the acknowledgements, for when the error is not what the model assumes."""

from collections import deque

import numpy as np

from airlink.air import Transmission
from airlink.arrays import BoolArray, FloatArray
from airlink.kernel import kernel
from controller.policies import Plan

# An unexpected loss lowers the offset by this many standard deviations of ln SINR. A large step
# holds a target closely, but costs goodput where losses come in bursts.
_STEP, _STEP_FOR_A_TARGET = 0.03, 0.2
# Where more losses than this are planned, goodput is flat in the rate, so the step shrinks in proportion.
_FEW_LOSSES = 0.05
_RANGE = (-200.0, 3.0)
# A mode that has been backed off out of use would never be tried again, so its offset then fades.
_IDLE_SLOTS = 500
_FADE = 0.999


class OuterLoop:
    """Moves each user's offset until its codewords get through as often as was planned.

    Attributes:
        offsets: (2, users), for beams and for space-time codes.
        yields: Likewise. Always 1, since the corrected rates keep their promises.
    """

    def __init__(self, users: int, feedback_delay: int, has_target: bool) -> None:
        self._gain = (_STEP_FOR_A_TARGET, 1.0) if has_target else (_STEP, _FEW_LOSSES)
        self.offsets = np.zeros((2, users))
        self.yields = np.ones((2, users))
        self._idle = np.zeros((2, users))
        self._in_flight = deque(
            [Plan(Transmission.silence(1, users, 1), np.zeros((1, users)))] * feedback_delay
        )

    def acknowledge(self, delivered: FloatArray) -> None:
        """Take the acknowledgements of the slot that was planned one feedback delay ago."""
        sent, goodputs = self._in_flight.popleft()
        _correct(self.offsets, self._idle, sent.space_time, sent.rates, goodputs, delivered, *self._gain)

    def book(self, plan: Plan) -> None:
        self._in_flight.append(plan)


@kernel
def _correct(
    offsets: FloatArray,
    idle: FloatArray,
    space_time: BoolArray,
    rates: FloatArray,
    goodputs: FloatArray,
    delivered: FloatArray,
    step: float,
    few_losses: float,
) -> None:
    subbands, users = rates.shape
    for user in range(users):
        if np.isnan(delivered[user]):
            continue
        sent = coded = expected = 0.0
        for subband in range(subbands):
            sent += rates[subband, user]
            coded += rates[subband, user] * space_time[subband, user]
            expected += goodputs[subband, user]
        for mode in range(2):
            # One acknowledgement covers all subbands, so the modes share the blame by their rates.
            share = (coded if mode else sent - coded) / sent if sent > 0 else 0.0
            idle[mode, user] = 0 if share > 0 else idle[mode, user] + 1
            if share > 0:
                surprise = (delivered[user] * subbands - expected) / sent
                surprise *= few_losses / max(1 - expected / sent, few_losses)
                offsets[mode, user] = min(
                    max(offsets[mode, user] + step * share * surprise, _RANGE[0]), _RANGE[1]
                )
            elif idle[mode, user] > _IDLE_SLOTS:
                offsets[mode, user] *= _FADE
