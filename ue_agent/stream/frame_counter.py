"""From blocks of samples to evenly spaced frames, heard or not. Time comes from numbers and samples alone."""

from collections.abc import Iterator
from typing import NamedTuple

from airlink.modem.frame import NUMBER_BITS, Frame
from airlink.modem.header import frame_number
from airlink.modem.receiver import Receiver, Reception
from airlink.radio.streams import Block

# A frame counts as unheard once the samples reach so many frames past its start.
_OVERDUE_FRAMES = 1.5
_HALF_RANGE = 1 << (NUMBER_BITS - 1)


class CountedFrame(NamedTuple):
    """A frame whose time has passed.

    Attributes:
        number: The base station's, in full. It can fall behind the time if that radio ran out of samples.
        elapsed: The slots that have passed since the first frame.
        reception: None if it was not heard.
    """

    number: int
    elapsed: int
    reception: Reception | None


class FrameCounter:
    """Counts the frames of a stream, through fades and gaps. Those that a gap took whole are left out.

    Attributes:
        searched: The samples that have passed without a frame to count from, or None once there is one.
        recent_frame: Set it to a full number from about now, to tell the first header's high bits.
    """

    def __init__(self, frame: Frame, receiver: Receiver) -> None:
        self.searched: int | None = 0
        self.recent_frame = 0
        self._receiver = receiver
        self._period = float(frame.samples)
        self._frame_samples = frame.samples
        self._position: int | None = None
        self._last: CountedFrame | None = None
        self._last_start = 0.0

    def restart(self) -> None:
        """Note that the counts of samples begin anew, so that only the next header can tell the time."""
        self.searched, self._position = 0, None

    def push(self, block: Block) -> Iterator[CountedFrame]:
        """Take the next block, and yield the frames that it completes."""
        if block.position != self._position:
            self._receiver.break_stream(block.position)
            if self._last and self._position is not None and self.searched is None:
                self._advance(self._last, max(int((block.position - self._position) / self._period), 0))
        self._position = block.end
        for reception in self._receiver.push(block.samples[0].astype(complex)):
            yield from self._unheard(reception.start + self._period)
            yield self._heard(reception)
        yield from self._unheard(block.end)
        if self.searched is not None:
            self.searched += block.samples.shape[1]

    def _unheard(self, position: float) -> Iterator[CountedFrame]:
        while (
            self._last
            and self.searched is None
            and position > self._last_start + (1 + _OVERDUE_FRAMES) * self._period
        ):
            yield self._advance(self._last, 1)

    def _advance(self, last: CountedFrame, frames: int) -> CountedFrame:
        self._last_start += frames * self._period
        self._last = CountedFrame(last.number + frames, last.elapsed + frames, None)
        return self._last

    def _heard(self, reception: Reception) -> CountedFrame:
        last, is_locked = self._last, self.searched is None
        near = last.number if last and is_locked else self.recent_frame
        number = near + frame_number(reception.header.number - near + _HALF_RANGE) - _HALF_RANGE
        # Lost samples hide time that the numbers show, and a pause of the transmitter does the opposite.
        by_samples = round((reception.start - self._last_start) / self._period) if is_locked else 0
        elapsed = last.elapsed + max(number - last.number, by_samples, 1) if last else 0
        self._period = self._frame_samples * (1 + reception.capture.drift)
        self._last, self._last_start, self.searched = (
            CountedFrame(number, elapsed, reception),
            reception.start,
            None,
        )
        return self._last
