"""A UE's estimate of its report's error within a subband and a slot."""

import statistics
from collections import deque

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from airlink.messages import Sounding
from airlink.modem.variation import OFFSET_VARIANCE, Points, channel_at, errors_across
from ue_agent.error_tracker import BLOCK_SLOTS, WINDOW_SLOTS
from ue_agent.oscillator.tracker import OscillatorTracker
from ue_agent.predictors import is_missing
from ue_agent.variation.interpolator import REACH_SLOTS, SlotInterpolator

# Two offsets give the mean square of a straight line, and every other slot its average.
OFFSETS = np.sqrt(OFFSET_VARIANCE) * np.array([-1, 1])
_MEASURED = np.s_[:BLOCK_SLOTS:2]


class VariationError:
    """Measures by how much the error at the data's `instants` and tones exceeds that at the pilots.

    Once the soundings after a slot are in, they give that slot's channel at every point. Only the error
    across the channel counts, since that is what passes through a null.

    Attributes:
        excess: That difference for each direction, over the last 200 slots, less the soundings' noise.
    """

    def __init__(
        self, tracker: OscillatorTracker, interpolator: SlotInterpolator, instants: FloatArray, delay: int
    ) -> None:
        self.excess = 0.0
        self._tracker = tracker
        self._interpolator = interpolator
        self._basis = Points(OFFSETS, instants).basis()
        self._sent: deque[ComplexArray] = deque(maxlen=BLOCK_SLOTS + REACH_SLOTS + delay)
        self._soundings: list[Sounding] = []
        self._blocks: deque[float] = deque(maxlen=WINDOW_SLOTS // BLOCK_SLOTS)

    def step(self, sounding: Sounding, sent: ComplexArray) -> None:
        """Take one slot's sounding and report, after the tracker's step, and update `excess`.

        Args:
            sent: (5, subbands, antennas). The new prediction for the pilots, and then the report's channel
                and the three terms of its variation.
        """
        self._sent.append(sent)
        if not is_missing(sounding.channel):
            self._soundings.append(sounding)
        is_ready = (
            len(self._sent) == self._sent.maxlen and self._tracker.slots >= BLOCK_SLOTS + 2 * REACH_SLOTS
        )
        if is_ready and len(self._soundings) >= BLOCK_SLOTS:
            heard = ~self._tracker.missing(BLOCK_SLOTS + REACH_SLOTS)[_MEASURED]
            if heard.any():
                self._blocks.append(self._measured()[heard].mean() + self._unmeasured())
                self.excess = max(statistics.fmean(self._blocks), 0.0)
            self._soundings.clear()

    def _measured(self) -> FloatArray:
        """The excess of the block's measured slots, with the soundings' noise."""
        sent = np.array(list(self._sent)[_MEASURED]).swapaxes(0, 1)
        history = self._tracker.history(BLOCK_SLOTS + 2 * REACH_SLOTS).swapaxes(0, 1)
        windows = np.lib.stride_tricks.sliding_window_view(history, 2 * REACH_SLOTS + 1, axis=1)[:, _MEASURED]
        means, slopes = np.tensordot(self._interpolator.weights, windows, (1, 3)).swapaxes(0, 1)
        actual = means[:, None] + OFFSETS[:, None, None] * slopes[:, None]
        at_points = errors_across(channel_at(self._basis, sent[1], sent[2:]), actual)
        at_pilots = errors_across(sent[0], windows[0, ..., REACH_SLOTS])
        return np.asarray(at_points.mean(axis=(0, 2)) - at_pilots.mean(axis=1))

    def _unmeasured(self) -> float:
        """What the straight lines leave out of the tones, less what noise adds to `_measured`."""
        noise, slope_noise, beyond_slope = np.mean(
            [
                (one.noise_variance, one.slope_noise_variance, one.blur_beyond_slope)
                for one in self._soundings
            ],
            axis=0,
        )
        weights = self._interpolator.weights
        gain = np.vdot(weights, weights).real / len(weights)
        return float(beyond_slope + noise - gain * (noise + slope_noise * OFFSET_VARIANCE))
