"""The buffers of an AD9361 board's converters, with their scales, their status flags and libiio's errors."""

import errno
import time
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airlink.radio import libraries
from airlink.radio.interface import Complex, RadioError, TransferError, within_full_scale
from airlink.radio.streams import Samples32

MOST_BUFFER_BYTES = 2**24
# Lost samples raise nothing. They latch these bits, which writing them back clears.
_STATUS_REGISTER, OVERFLOW, UNDERFLOW = 0x80000088, 4, 1
# The ADC gives 12 bits, and the DAC takes the top 12 of 16.
_DAC_FULL_SCALE, _ADC_FULL_SCALE = 2**15, 2**11
# What the kernel has unless it is told otherwise.
_KERNEL_BLOCKS = 4
# The last buffer may still be closing, for which iiod itself waits only 50 ms.
_BUSY_S, _BUSY_POLL_S = 3.0, 0.02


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


class IioBuffer:
    """A buffer of interleaved 16-bit samples on the first so many channels of a converter.

    Args:
        shape: The channels and the samples of a block.
        blocks: The length of the kernel's queue.
        is_cyclic: The DAC repeats the one block that is pushed.
    """

    def __init__(
        self,
        device: Any,
        shape: tuple[int, int],
        events: Counter[str],
        blocks: int = _KERNEL_BLOCKS,
        is_cyclic: bool = False,
    ) -> None:
        self._device, self._events = device, events
        self._channels, self._samples = shape
        self._blocks = blocks
        with translated():
            for channel in device.channels:
                if channel.scan_element:
                    channel.enabled = channel.index < 2 * self._channels
            device.set_kernel_buffers_count(blocks)
            self._buffer = self._open(is_cyclic)

    def refill(self) -> Samples32:
        """Wait for the ADC's next block, (channels, samples)."""
        with translated():
            self._buffer.refill()
            parts = np.frombuffer(self._buffer.read(), "<i2")
        if len(parts) < 2 * self._channels * self._samples:
            raise TransferError("short_reads")
        # The shift extends the sign of the 12 bits.
        scaled = (parts << 4).astype(np.float32) * np.float32(1 / (16 * _ADC_FULL_SCALE))
        samples: Samples32 = scaled.view(np.complex64).reshape(self._samples, self._channels).T
        return samples

    def push(self, samples: NDArray[Complex]) -> None:
        """Queue a block, (channels, samples), for the DAC, and wait until the kernel has a free one."""
        interleaved = np.empty((self._samples, self._channels), np.complex64)
        for channel, row in enumerate(within_full_scale(samples, self._events)):
            interleaved[:, channel] = row
        parts, data = interleaved.view(np.float32).ravel(), bytearray(4 * interleaved.size)
        parts *= _DAC_FULL_SCALE
        np.frombuffer(data, "<i2")[:] = np.rint(parts, out=parts)
        with translated():
            self._buffer.write(data)
            self._buffer.push()

    def take_flag(self, flag: int) -> bool:
        """Tell whether the converter has latched `OVERFLOW` or `UNDERFLOW`, and clear that.

        It latches one while it waits for its DMA to start, so the first look after that counts for nothing.
        """
        with translated():
            if is_set := bool(self._device.reg_read(_STATUS_REGISTER) & flag):
                self._device.reg_write(_STATUS_REGISTER, flag)
        return is_set

    def cancel(self) -> None:
        """Break off the transfer that another thread waits for."""
        self._buffer.cancel()

    def close(self) -> None:
        """Free the buffer, and give the kernel's queue its usual length again."""
        # At once: a buffer that the garbage collector frees after its context crashes the process.
        del self._buffer
        if self._blocks != _KERNEL_BLOCKS:
            with suppress(OSError):
                self._device.set_kernel_buffers_count(_KERNEL_BLOCKS)

    def _open(self, is_cyclic: bool) -> Any:
        deadline, was_busy = time.monotonic() + _BUSY_S, False
        while time.monotonic() < deadline:
            try:
                buffer = libraries.load_iio().Buffer(self._device, self._samples, is_cyclic)
            except OSError as error:
                if error.errno != errno.EBUSY:
                    raise
                was_busy = True
                time.sleep(_BUSY_POLL_S)
            else:
                self._events["busy_buffers"] += was_busy
                return buffer
        raise RadioError("is busy: another program holds its buffer")
