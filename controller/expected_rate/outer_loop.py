"""Correcting the expected rates by the acknowledgements, for when the error is not as the model assumes."""

from collections import deque

import numpy as np

from airlink.air import Transmission
from airlink.arrays import BoolArray, FloatArray
from airlink.kernel import kernel
from controller.policies import Plan

# The modes, which are the rows of every (modes, users) array.
ZFBF, SPACE_TIME = 0, 1

# An unexpected loss lowers the offset by this many standard deviations of ln SINR. A large step
# holds a target closely, but costs goodput where losses come in bursts.
_STEP, _STEP_FOR_A_TARGET = 0.03, 0.2
# Where more losses than this are planned, goodput is flat in the rate, so the step shrinks in proportion.
_FEW_LOSSES = 0.05
_RANGE = (-200.0, 3.0)
# A mode that has been backed off out of use would never be tried again, so its offset then fades.
_IDLE_SLOTS = 500
_FADE = 0.999
# The memory of `GoodputRatios`. It is in slots too, for the same reason.
_MEMORY_BLOCKS, _MEMORY_SLOTS = 50, 2000
_LEAST_RATIO = 0.05


class OuterLoop:
    """Moves each user's SINR offset until its codewords get through as often as was planned.

    After each slot, offset += step (delivered - expected) / sent, in standard deviations of ln SINR.

    Attributes:
        offsets: (modes, users).
        goodput_ratios: (modes, users). Always 1, since the corrected rates deliver what is expected.
    """

    def __init__(self, users: int, feedback_delay: int, has_target: bool) -> None:
        self._gain = (_STEP_FOR_A_TARGET, 1.0) if has_target else (_STEP, _FEW_LOSSES)
        self.offsets = np.zeros((2, users))
        self.goodput_ratios = np.ones((2, users))
        self._idle = np.zeros((2, users))
        self._in_flight = deque(
            [Plan(Transmission.silence(1, users, 1), np.zeros((1, users)))] * feedback_delay
        )

    def acknowledge(self, delivered: FloatArray) -> None:
        """Take what the slot planned one feedback delay ago delivered, (users,). NaN is not yet known."""
        sent, goodputs = self._in_flight.popleft()
        _correct(self.offsets, self._idle, sent.space_time, sent.rates, goodputs, delivered, self._gain)

    def record_plan(self, plan: Plan) -> None:
        """Keep a slot's plan until its acknowledgements come."""
        self._in_flight.append(plan)


@kernel
def _correct(
    offsets: FloatArray,
    idle: FloatArray,
    space_time: BoolArray,
    rates: FloatArray,
    goodputs: FloatArray,
    delivered: FloatArray,
    gain: tuple[float, float],
) -> None:
    step, few_losses = gain
    subbands, users = rates.shape
    for user in range(users):
        if np.isnan(delivered[user]):
            continue
        sent = coded = expected = 0.0
        for subband in range(subbands):
            sent += rates[subband, user]
            if space_time[subband, user]:
                coded += rates[subband, user]
            expected += goodputs[subband, user]
        for mode in (ZFBF, SPACE_TIME):
            # One acknowledgement covers all subbands, so the modes share the blame by their rates.
            share = (coded if mode == SPACE_TIME else sent - coded) / sent if sent > 0 else 0.0
            idle[mode, user] = 0 if share > 0 else idle[mode, user] + 1
            if share > 0:
                surprise = (delivered[user] * subbands - expected) / sent
                surprise *= few_losses / max(1 - expected / sent, few_losses)
                offsets[mode, user] = min(
                    max(offsets[mode, user] + step * share * surprise, _RANGE[0]), _RANGE[1]
                )
            elif idle[mode, user] > _IDLE_SLOTS:
                offsets[mode, user] *= _FADE


class GoodputRatios:
    """Learns what share of the expected goodput a real modem delivers, for each user and mode.

    It takes the place of `OuterLoop` at waveform level, where link adaptation corrects the rates. A fast user
    loses far more to channel estimation than a slow one, and more on a beam than on a space-time code. It
    would
    otherwise win slots that could be used better.

    Attributes:
        offsets: (modes, users). Always 0.
        goodput_ratios: (modes, users). The recent sum of what was delivered, over that of what was expected.
    """

    def __init__(self, users: int, feedback_delay: int) -> None:
        self.offsets, self.goodput_ratios = np.zeros((2, users)), np.ones((2, users))
        self._in_flight = deque([np.zeros((2, users))] * feedback_delay)
        self._expected, self._delivered = np.zeros((2, 2, users))

    def acknowledge(self, delivered: FloatArray) -> None:
        """Take what the slot planned one feedback delay ago delivered, (users,). NaN is not yet known."""
        expected = np.where(np.isnan(delivered), 0.0, self._in_flight.popleft())
        delivered = np.nan_to_num(delivered)
        # One acknowledgement covers all subbands, so the modes share it by their promises.
        shares = expected / np.maximum(expected.sum(axis=0), 1e-300)
        kept = 1 - shares / _MEMORY_BLOCKS - 1 / _MEMORY_SLOTS
        self._expected, self._delivered = (
            kept * self._expected + expected,
            kept * self._delivered + shares * delivered,
        )
        # As if some promises had been kept in full, so that a few losses decide nothing.
        self.goodput_ratios = np.maximum((self._delivered + 10) / (self._expected + 10), _LEAST_RATIO)

    def record_plan(self, plan: Plan) -> None:
        """Keep a slot's expected goodputs until its acknowledgements come."""
        coded = plan.transmission.space_time
        self._in_flight.append(np.where([~coded, coded], plan.goodputs, 0.0).mean(axis=1))
