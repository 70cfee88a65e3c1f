"""The channel at the instants of the pilots, past and future, as well as it is known."""

import math
import statistics
from collections import deque
from itertools import islice

import numpy as np

from airlink.arrays import ComplexArray, phase_aligned
from ue_agent.error_tracker import WINDOW_SLOTS, ErrorTracker
from ue_agent.predictors import is_missing

# How many pilots an interpolation spans. With 12, it is 4 dB worse at 0.42 cycles a pilot.
SPAN = 20
MEMORY = 256
_RECENT_PILOTS = 32


class PilotSeries:
    """Joins the estimates so far and the predictions of the next pilots into one series.

    A good prediction is far less noisy than an estimate, and interpolating between the two would lose that.
    So each estimate y, of noise N, is filtered by the prediction p that was made for it, of error P:

        x = p + g (y - p), with the Kalman gain g = P / (P + N).

    That leaves the error g N. For a lost pilot x = p, which leaves P. Each value of the series is (layers,
    subbands, antennas): the channel, and then whatever is predicted along with it.

    Args:
        horizon: That of the nearest prediction, in pilots.
        phase_free: The predictions are right only up to a phase.

    Attributes:
        past: (`SPAN`, ...). The filtered estimates, up to the newest.
        ahead: (`SPAN`, ...). The series up to the furthest prediction.
        memory: The last filtered estimates of the channel, each (subbands * antennas,).
        gain: g.
        past_error: The mean error of a coefficient of `past`.
    """

    def __init__(self, first: ComplexArray, horizon: int, phase_free: bool) -> None:
        self.past = self.ahead = np.repeat(first[None], SPAN, axis=0)
        self.memory: deque[ComplexArray] = deque(maxlen=MEMORY)
        self.gain, self.past_error = 1.0, 0.0
        self._phase_free = phase_free
        self._errors = ErrorTracker(horizon, phase_free)
        self._pending = deque([first] * horizon, maxlen=horizon)
        self._lost: deque[bool] = deque(maxlen=WINDOW_SLOTS)
        self._innovations: deque[float] = deque(maxlen=_RECENT_PILOTS)

    def step(
        self, estimate: ComplexArray, predictions: ComplexArray, noise: float, refined: ComplexArray | None
    ) -> None:
        """Move on by one pilot.

        Args:
            estimate: NaN if the pilot was lost.
            predictions: (horizons, ...), for consecutive pilots from the nearest horizon on.
            refined: (at most `SPAN`, ...). The last estimates, if their phases have been revised since.
        """
        error = self._errors.step(estimate[0], predictions[0, 0], noise).error_variance
        self._lost.append(is_missing(estimate))
        filtered = self._pending[0][None]
        if not self._lost[-1]:
            due = rotated_onto(estimate[None], filtered) if self._phase_free else filtered
            self.gain = self._gain(error, noise, (innovation := estimate - due)[0])
            filtered = due + self.gain * innovation
        lost_share = statistics.fmean(self._lost)
        self.past_error = (1 - lost_share) * self.gain * noise + lost_share * error
        self.past = np.concatenate([self.past[1:], filtered])
        if refined is not None:
            self.past[-len(refined) :] = rotated_onto(refined, self.past[-len(refined) :])
        self.memory.append(self.past[-1, 0].flatten())

        # Short of the nearest horizon, the predictions that were made at earlier pilots stand.
        self._pending.append(predictions[0])
        pending = list(islice(reversed(self._pending), SPAN))[::-1]
        self.ahead = np.concatenate([self.past, pending, predictions[1:]])[-SPAN:]

    def _gain(self, error: float, noise: float, innovation: ComplexArray) -> float:
        """The tracked error is precise but slow, so it is kept within two deviations of the recent one."""
        self._innovations.append(np.vdot(innovation, innovation).real / innovation.size)
        recent = statistics.fmean(self._innovations)
        margin = 2 * recent / math.sqrt(len(self._innovations) * innovation.size)
        error = max(min(error, abs(recent - noise) + margin), recent - noise - margin)
        return error / (error + noise) if noise else 1.0


def rotated_onto(references: ComplexArray, values: ComplexArray) -> ComplexArray:
    """Rotate each of (values, ...) as a whole, by the phase that brings it closest to its reference."""
    rows = (array.reshape(len(values), -1) for array in (references, values))
    return phase_aligned(*rows).reshape(values.shape)
