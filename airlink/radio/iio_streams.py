"""Lasting, non-cyclic buffers on an AD9361.

They carry no time. But received samples are consecutive between overflows, and the kernel takes a block to
send only when it has a free one, which paces the sender by the radio's own clock.
"""

from collections import Counter
from typing import Any

from airlink.radio.iio_buffers import OVERFLOW, UNDERFLOW, IioBuffer
from airlink.radio.streams import Block, Samples32

# A block is handed over as soon as it is full, so a long queue costs no delay.
_RECEIVE_BLOCKS = 32
# Reading the register takes two round trips.
_BLOCKS_A_STATUS = 8


class IioReceiveStream:
    """A `ReceiveStream` that cannot tell where or how long a gap was. The frames' own numbers show that."""

    def __init__(self, adc: Any, shape: tuple[int, int], events: Counter[str]) -> None:
        self._buffer = IioBuffer(adc, shape, events, _RECEIVE_BLOCKS)
        self._events = events
        self._blocks_done = 0
        self.cancel, self.close = self._buffer.cancel, self._buffer.close

    def read(self, wanted: int | None = None) -> Block:
        """Wait for the next block, whose length is fixed."""
        if self._blocks_done % _BLOCKS_A_STATUS == 1 and self._buffer.take_flag(OVERFLOW):
            self._events["overflows"] += self._blocks_done > 1
        samples = self._buffer.refill()
        self._blocks_done += 1
        return Block((self._blocks_done - 1) * samples.shape[1], samples)


class IioTransmitStream:
    """A `TransmitStream` with a frame in each block. The lead is the length of the kernel's queue."""

    def __init__(self, dac: Any, shape: tuple[int, int], lead_frames: int, events: Counter[str]) -> None:
        # One more block is always being filled.
        self._buffer = IioBuffer(dac, shape, events, lead_frames + 1)
        self._lead_frames = lead_frames
        self._events = events
        # Counted from when the queue is first full, since the DAC may run dry until then.
        self._blocks_done = -lead_frames - 1
        self.cancel, self.close = self._buffer.cancel, self._buffer.close

    def write(self, samples: Samples32) -> list[Block]:
        """Queue a frame, (channels, samples), and wait until the kernel has a free block."""
        if self._blocks_done % _BLOCKS_A_STATUS == 0 and self._buffer.take_flag(UNDERFLOW):
            self._events["underflows"] += self._blocks_done > 0
        self._buffer.push(samples)
        self._blocks_done += 1
        return []

    def catch_up(self, late_frames: float) -> int:
        """Count the frames for which the queue has been empty. The UEs see the rest as a jump in timing."""
        return max(round(late_frames - self._lead_frames), 0)
