"""Sequential tests that tell a change of the channel's power from its fading."""

import math

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.kernel import inner_kernel, squared_magnitude
from ue_agent.predictors.blend import BLOCK_SLOTS

# The memories of the running means, in slots.
_POWER_MEMORY, _ERROR_MEMORY, _HOLD_MEMORY = 128, 32, 4
# The power has moved if it is this many times above or below its mean.
_MOVED = 10
_JUMP_DRIFT, _JUMP_THRESHOLD, _CLEAR_LEAD = 4, 25, 4
_HOLD_THRESHOLD, _HOLD_THRESHOLD_IF_MOVED = 40, 15
_ZERO_DRIFT, _ZERO_THRESHOLD = 1, 10
_MOST_OVERSHOOT = 30
# Stand-ins for missing pilots spoil the next predictions. So the test against hold pauses after any gap, and
# after a long one the mean errors are learned anew.
_PAUSE_PER_MISSING_SLOT, _LONGEST_PAUSE, _LONG_GAP = 2, 128, 3
# Errors this far below the power are rounding errors.
_ERROR_FLOOR = 1e-10

# The places in the state. An alarm clears those from `_SCORED` on.
_SLOTS, _HEARD, _POWER, _PAUSE, _GAP = range(5)
_SCORED, _ERROR, _HOLD_ERROR, _JUMP_SUM, _HOLD_SUM, _ZERO_SUM = range(5, 11)


class ChangeDetector:
    """Raises an alarm when a predictor fails as it does after a rise or a fall of the power.

    The power alone cannot tell, since one antenna fades by tens of dB. But a predictor's error does not grow
    in a fade. Let e be a slot's squared error, u its recent mean, e_hold that slot's error of hold, and P the
    estimate's power. Three CUSUM tests, S = max(0, S + x), each compare S with a threshold:

    - x = e / u - 4: the error has jumped. This counts only if P is 10 dB from its mean, and e > e_hold / 4.
    - x = (e - e_hold) / u: hold does better. For Gaussian errors, x is the log-likelihood ratio.
    - x = log(e / P) - 1: zero does far better. This counts only if P is 10 dB below its mean.

    A prediction with 30 times the power of the channel raises the alarm too, before it is used.
    """

    def __init__(self, delay: int) -> None:
        self._delay = delay
        self._pending: ComplexArray | None = None
        self._state = np.zeros(_ZERO_SUM + 1)
        # Hold beats any predictor that has yet to learn.
        self._state[_PAUSE] = 2 * (BLOCK_SLOTS + delay)

    @property
    def mean_power(self) -> float:
        """The recent mean of the estimates' squared norm."""
        return float(self._state[_POWER])

    def step(self, estimate: ComplexArray, prediction: ComplexArray) -> bool:
        """Take a slot's estimate and its new prediction, both (signals,), and return whether to alarm."""
        if self._pending is None:
            self._pending = np.full((self._delay, 2, len(estimate)), np.nan, complex)
        return _step(self._state, self._pending, estimate, prediction)


@inner_kernel
def _step(state: FloatArray, pending: ComplexArray, estimate: ComplexArray, prediction: ComplexArray) -> bool:
    """`pending` is a ring of predictions and estimates, (delay, 2, signals). One with a NaN is not scored."""
    delay = len(pending)
    due = pending[int(state[_SLOTS]) % delay]
    state[_SLOTS] += 1
    power = predicted_power = error = hold_error = 0.0
    for signal in range(len(estimate)):
        power += squared_magnitude(estimate[signal])
        predicted_power += squared_magnitude(prediction[signal])
        error += squared_magnitude(due[0, signal] - estimate[signal])
        hold_error += squared_magnitude(due[1, signal] - estimate[signal])
        due[0, signal], due[1, signal] = prediction[signal], estimate[signal]
    if math.isnan(power):
        state[_PAUSE] = min(state[_PAUSE] + _PAUSE_PER_MISSING_SLOT, max(state[_PAUSE], _LONGEST_PAUSE))
        state[_GAP] += 1
        if state[_GAP] >= _LONG_GAP:
            state[_SCORED:] = 0
        return False
    state[_PAUSE], state[_GAP] = max(state[_PAUSE] - 1, 0), 0
    if state[_HEARD] == 2 * (BLOCK_SLOTS + delay - _HOLD_MEMORY):
        # The untrained predictor's errors would hide a jump for a hundred slots.
        state[_SCORED:] = 0
    if predicted_power > _MOST_OVERSHOOT * max(power, state[_POWER]) or (
        not math.isnan(hold_error) and _has_failed(state, delay, power, error, hold_error)
    ):
        state[_SCORED:] = 0
        for slot in range(delay):
            pending[slot, 1, 0] = np.nan
        return True
    state[_HEARD] += 1
    state[_POWER] += (power - state[_POWER]) / min(state[_HEARD], _POWER_MEMORY)
    return False


@inner_kernel
def _has_failed(state: FloatArray, delay: int, power: float, error: float, hold_error: float) -> bool:
    floor = _ERROR_FLOOR * max(power, state[_POWER])
    usual, usual_hold = state[_ERROR] + floor, state[_HOLD_ERROR] + floor
    state[_SCORED] += 1
    # Clipped, so that the first errors of a change do not hide the next ones.
    counted = min(error, _JUMP_DRIFT * usual) if state[_SCORED] > 2 * _HOLD_MEMORY else error
    state[_ERROR] += (counted - state[_ERROR]) / min(state[_SCORED], _ERROR_MEMORY)
    state[_HOLD_ERROR] += (hold_error - state[_HOLD_ERROR]) / min(state[_SCORED], _HOLD_MEMORY)
    if state[_SCORED] <= _HOLD_MEMORY or floor == 0:
        return False
    # Capped, so that a jump at a steady power has worn off by the next fade.
    state[_JUMP_SUM] = min(max(state[_JUMP_SUM] + error / usual - _JUMP_DRIFT, 0), 2 * _JUMP_THRESHOLD)
    state[_ZERO_SUM] = max(state[_ZERO_SUM] + math.log((error + floor) / (power + floor)) - _ZERO_DRIFT, 0)
    if state[_PAUSE] == 0:
        # In a fall the predictor's mean error lags far behind, and hold's short mean does not.
        state[_HOLD_SUM] = max(state[_HOLD_SUM] + (error - hold_error) / min(usual, usual_hold), 0)
    has_fallen = _MOVED * power < state[_POWER]
    has_moved = has_fallen or power > _MOVED * state[_POWER]
    # Errors are correlated over one delay, which widens the scatter of their sums.
    scatter = math.sqrt(delay)
    return bool(
        (has_moved and state[_JUMP_SUM] > _JUMP_THRESHOLD and _CLEAR_LEAD * error > hold_error)
        or state[_HOLD_SUM] > scatter * (_HOLD_THRESHOLD_IF_MOVED if has_moved else _HOLD_THRESHOLD)
        or (has_fallen and state[_ZERO_SUM] > scatter * _ZERO_THRESHOLD)
    )
