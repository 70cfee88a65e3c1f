"""Lasting, non-cyclic buffers on an AD9361.

They carry no time. But received samples are consecutive between overflows, and the kernel takes a block to
send only when it has a free one, which paces the sender by the radio's own clock.
"""

import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from airlink.radio import libraries
from airlink.radio.interface import RadioError, TransferError, within_full_scale
from airlink.radio.streams import Block, Samples32

# The ADC gives 12 bits, and the DAC takes the top 12 of 16.
DAC_FULL_SCALE, ADC_FULL_SCALE = 2**15, 2**11
# What the kernel has unless it is told otherwise.
KERNEL_BUFFERS = 4
# Lost samples raise nothing. They latch these bits, which writing them back clears.
_STATUS_REGISTER, OVERFLOW, UNDERFLOW = 0x80000088, 4, 1
# A block is handed over as soon as it is full, so a long queue costs no delay.
_RECEIVE_BLOCKS = 32
# Reading the register takes two round trips.
_BLOCKS_A_STATUS = 8


@contextmanager
def translated() -> Iterator[None]:
    """Turn libiio's errors into a `TransferError` or a `RadioError`."""
    try:
        yield
    except OSError as error:
        # The library's frames would keep a dead buffer alive.
        traceback.clear_frames(error.__traceback__)
        if isinstance(error, TimeoutError):
            raise TransferError("timeouts") from None
        raise RadioError(f"does not answer ({error.strerror if error.errno else 'no connection'})") from None


def take_flag(device: Any, flag: int) -> bool:
    """Tell whether a converter has latched `OVERFLOW` or `UNDERFLOW`, and clear that."""
    is_set = bool(device.reg_read(_STATUS_REGISTER) & flag)
    if is_set:
        device.reg_write(_STATUS_REGISTER, flag)
    return is_set


class _IioStream:
    """A buffer of interleaved 16-bit samples on the first so many channels of a converter."""

    def __init__(self, device: Any, channels: int, block_samples: int, blocks: int) -> None:
        self._device = device
        self._blocks_done = 0
        with translated():
            for channel in device.channels:
                if channel.scan_element:
                    channel.enabled = channel.index < 2 * channels
            device.set_kernel_buffers_count(blocks)
            self._buffer = libraries.load_iio().Buffer(device, block_samples, False)

    def cancel(self) -> None:
        """Break off the transfer that another thread waits for."""
        self._buffer.cancel()

    def close(self) -> None:
        """Free the buffer, and give the kernel's queue its usual length again."""
        del self._buffer
        with suppress(OSError):
            self._device.set_kernel_buffers_count(KERNEL_BUFFERS)


class IioReceiveStream(_IioStream):
    """A `ReceiveStream` that cannot tell where or how long a gap was. The frames' own numbers show that."""

    def __init__(self, adc: Any, channels: int, block_samples: int, events: Counter[str]) -> None:
        with translated():
            take_flag(adc, OVERFLOW)
        super().__init__(adc, channels, block_samples, _RECEIVE_BLOCKS)
        self._shape = (block_samples, channels)
        self._events = events

    def read(self, wanted: int | None = None) -> Block:
        """Wait for the next block, whose length is fixed."""
        with translated():
            if self._blocks_done % _BLOCKS_A_STATUS == 1 and take_flag(self._device, OVERFLOW):
                self._events["overflows"] += 1
            self._buffer.refill()
            parts = np.frombuffer(self._buffer.read(), "<i2")
        if len(parts) < 2 * self._shape[0] * self._shape[1]:
            raise TransferError("short_reads")
        # The shift extends the sign of the 12 bits.
        scaled = (parts << 4).astype(np.float32) * np.float32(1 / (16 * ADC_FULL_SCALE))
        position, self._blocks_done = self._blocks_done * self._shape[0], self._blocks_done + 1
        return Block(position, scaled.view(np.complex64).reshape(self._shape).T)


class IioTransmitStream(_IioStream):
    """A `TransmitStream` with a frame in each block. The lead is the length of the kernel's queue."""

    def __init__(self, dac: Any, shape: tuple[int, int], lead_frames: int, events: Counter[str]) -> None:
        channels, frame_samples = shape
        # One more block is always being filled.
        super().__init__(dac, channels, frame_samples, lead_frames + 1)
        self._lead_frames = lead_frames
        self._events = events
        self._scaled = np.zeros((frame_samples, channels), np.complex64)
        self._bytes = bytearray(4 * frame_samples * channels)
        self._counts = np.frombuffer(self._bytes, "<i2")

    def write(self, samples: Samples32) -> list[Block]:
        """Queue a frame, (channels, samples), and wait until the kernel has a free block."""
        for channel, row in enumerate(within_full_scale(samples, self._events)):
            self._scaled[:, channel] = row
        parts = self._scaled.view(np.float32).ravel()
        parts *= DAC_FULL_SCALE
        self._counts[:] = np.rint(parts, out=parts)
        with translated():
            self._buffer.write(self._bytes)
            # The first look only clears what the DAC latched while it waited for the first block.
            has_underflowed = self._blocks_done % _BLOCKS_A_STATUS == 1 and take_flag(self._device, UNDERFLOW)
            self._buffer.push()
        if has_underflowed and self._blocks_done > 1:
            self._events["underflows"] += 1
        self._blocks_done += 1
        return []

    def catch_up(self, late_frames: float) -> int:
        """Count the frames for which the queue has been empty. The UEs see the rest as a jump in timing."""
        return max(round(late_frames - self._lead_frames), 0)
