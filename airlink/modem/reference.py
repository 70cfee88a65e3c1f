"""The phase and timing that channel estimates are referred to.

The synchroniser corrects each frame by its newest estimates of frequency and timing. Those follow the noise
and the fading, and would look to a predictor like a jittery oscillator. So the channel estimates are referred
to a free-running oscillator and a steady frame clock instead. What is left of the true offsets is then a
constant Doppler shift, which a linear predictor does not mind.
"""

import math

import numpy as np

from airlink.arrays import ComplexArray, IntArray
from airlink.kernel import kernel
from airlink.modem.grid import Grid
from airlink.modem.header import frame_number
from airlink.modem.synchroniser import SAME_OSCILLATOR, Capture

_FIRST_STEERING, _LONGEST_STEERING, _MEMORY_FRAMES = 4, 512, 4096
# Keeps the first few frames from overruling the period that the carrier's offset suggests.
_PERIOD_PRIOR = 40
# Fading moves the mean delay too. So a small step counts as lost samples only if it stands out, and lasts.
_LEAST_STEP_SAMPLES, _STEP_DEVIATIONS, _STEP_FRAMES = 0.75, 5, 3
_OFFSET_GAIN, _VARIANCE_GAIN = 0.25, 0.02


class FrameClock:
    """A steady estimate of the sample at which each frame arrives.

    A least-squares line runs through the measured arrivals. The clock never jumps to that line. It changes
    its period, after 4, 8, 16 and at last every 512 frames, so as to meet the line at the next change.

    Args:
        arrival: That of the first frame, in samples.
        period: The first guess of the samples from one frame to the next.
        most_fading: The most samples by which fading can move an arrival. A larger step is lost samples.

    Attributes:
        lost_samples: How many the stream has lost so far.

    >>> clock = FrameClock(100.0, 2880.0, most_fading=8)
    >>> clock.advance(2980.3, frames=1), clock.advance(8040.2, frames=2), clock.lost_samples
    (2980.0, 8040.0, 700)
    """

    def __init__(self, arrival: float, period: float, most_fading: float) -> None:
        self.lost_samples = 0
        self._arrival = self._line = arrival
        self._period = self._line_period = period
        self._most_fading = most_fading
        self._count, self._next_steering = 1, _FIRST_STEERING
        self._recent_offset = self._step_variance = 0.0
        self._stepped_frames = 0

    @property
    def arrival(self) -> float:
        """The sample at which the last frame arrived, counting only those that the stream still holds."""
        return self._arrival - self.lost_samples

    def advance(self, measured: float, frames: int) -> float:
        """Take the measured arrival of the frame that is `frames` after the last, and return the clock's."""
        self._arrival += frames * self._period
        self._line += frames * self._line_period
        self._count_lost_samples(measured + self.lost_samples - self._line)
        if not self._stepped_frames:
            self._fit_line(measured + self.lost_samples - self._line, frames)
        return self.arrival

    def _count_lost_samples(self, offset: float) -> None:
        step = offset - self._recent_offset
        least = max(_LEAST_STEP_SAMPLES, _STEP_DEVIATIONS * math.sqrt(self._step_variance))
        is_step = abs(step) > least and self._count > _FIRST_STEERING
        self._stepped_frames = self._stepped_frames + 1 if is_step else 0
        if abs(step) > self._most_fading or self._stepped_frames == _STEP_FRAMES:
            self.lost_samples -= round(step)
            self._stepped_frames = 0
            return
        gain = max(1 / self._count, _VARIANCE_GAIN)
        if not is_step:
            self._recent_offset += _OFFSET_GAIN * step
        self._step_variance += gain * ((least if is_step else step) ** 2 - self._step_variance)

    def _fit_line(self, offset: float, frames: int) -> None:
        self._count += 1
        count = min(self._count, _MEMORY_FRAMES)
        self._line += 2 * (2 * count - 1) / (count * (count + 1)) * offset
        self._line_period += 6 / (count * (count + 1) + _PERIOD_PRIOR) * offset / frames
        if self._count == self._next_steering:
            interval = min(self._count, _LONGEST_STEERING)
            self._next_steering += interval
            self._period = self._line_period + (self._line - self._arrival) / interval


class Reference:
    """A `FrameClock`, and an oscillator that keeps the frequency of the first frame.

    Both run on through lost frames and lost samples. They start afresh with another transmitter's frequency.
    """

    def __init__(self, grid: Grid) -> None:
        self._frame = grid.frame
        self._positions = grid.positions
        self._clock: FrameClock | None = None
        self._frequency = self._phase = self._elapsed = 0.0
        self._number = 0

    @property
    def arrival(self) -> float:
        """The sample at which the last frame arrived, by the steady clock."""
        assert self._clock, "no frame has come yet"
        return self._clock.arrival

    def rotations(self, capture: Capture, number: int) -> ComplexArray:
        """Compute the rotation of each sounding tone from the synchroniser's reference to this one.

        With the subcarrier's position k, the clock's arrival n, the synchroniser's arrival m and its
        frequency f in subcarriers, that is exp(j phase + 2j pi (k + f) (n - m) / subcarriers), (tones,).
        """
        frame, measured = self._frame, capture.arrival + capture.timing_error
        if self._clock is None or abs(capture.frequency - self._frequency) > SAME_OSCILLATOR:
            self._clock = FrameClock(measured, frame.samples * (1 + capture.drift), frame.prefix_samples / 2)
            self._frequency, self._elapsed = capture.frequency, measured
        else:
            # A frame that goes round a cyclic buffer keeps its number.
            by_time = max(round((measured - self._clock.arrival) / frame.samples), 1)
            self._clock.advance(measured, frame_number(number - self._number) or by_time)
        radians = math.tau / frame.subcarriers
        before, self._elapsed = self._elapsed, self._clock.arrival + self._clock.lost_samples
        self._phase = (self._phase - radians * self._frequency * (self._elapsed - before)) % math.tau
        self._number = number
        delay = self._clock.arrival - capture.arrival
        return _linear_phase(
            self._positions, self._phase + radians * delay * capture.frequency, radians * delay
        )


@kernel
def _linear_phase(positions: IntArray, phase: float, slope: float) -> ComplexArray:
    return np.asarray(np.exp(1j * (phase + slope * positions)))
