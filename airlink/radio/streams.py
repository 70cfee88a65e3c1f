"""What the rest of the code may ask of a radio that streams. Time is a count of samples."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from airlink.radio.interface import Radio, Setting

Samples32 = NDArray[np.complex64]


class Block(NamedTuple):
    """Consecutive received samples, (channels, samples), and the stream's count at the first of them.

    A radio that keeps time counts the samples that it lost too. Any other counts only those that it delivers.
    """

    position: int
    samples: Samples32

    @property
    def end(self) -> int:
        """The count at the sample after the last."""
        return self.position + int(self.samples.shape[1])


class Stream(Protocol):
    """An endless stream. After a `RadioError`, it can only be closed."""

    def cancel(self) -> None:
        """From another thread, make the transfer that is waiting, or else the next, raise `RadioError`."""

    def close(self) -> None:
        """End the stream. Never raises."""


class ReceiveStream(Stream, Protocol):
    """A UE's stream. It counts each overflow, and goes on."""

    def read(self, wanted: int | None = None) -> Block:
        """Wait for the next block. A radio that can choose its length gives at most the `wanted` samples."""


class TimedStream(ReceiveStream, Protocol):
    """The `ReceiveStream` of a radio that keeps time."""

    def send_at(self, position: int, samples: Samples32) -> None:
        """Send a burst, (channels, samples), at this count of the received samples. One thread does so."""


class TransmitStream(Stream, Protocol):
    """The base station's stream of frames. It counts each underflow, and goes on."""

    def write(self, samples: Samples32) -> list[Block]:
        """Queue the next frame, (channels, samples), and wait until the one after it is due.

        A frame is due one lead before it goes on the air. A radio that keeps time may be given a short frame,
        and falls silent for the rest.

        Returns:
            What a radio that keeps time received meanwhile, counted from the start of the frame that is due.
        """

    def catch_up(self, late_frames: float) -> int:
        """Give up the frames whose time has passed, if the next is so late, and return how many they are."""


class StreamingRadio(Radio, Protocol):
    """A `Radio` whose `Driver` has `streaming`. It has one stream at a time, which is closed before it is."""

    def read_settings(self) -> Iterator[Setting]:
        """Read the settings back, each only when it is asked for, so that no stream waits for all."""

    def receive_stream(self, block_samples: int) -> ReceiveStream:
        """Start receiving."""

    def transmit_stream(self, frame_samples: int, lead_frames: int) -> TransmitStream:
        """Get ready to send. Nothing is on the air until the first frame is written."""
