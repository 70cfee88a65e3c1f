"""Endless streams on a SoapySDR device that keeps time. The received samples' timestamps give the time."""

import math
import time
from collections import Counter
from contextlib import suppress

import numpy as np

from airlink.radio.interface import RadioError, TransferError, within_full_scale
from airlink.radio.soapy_device import translated
from airlink.radio.soapy_receiver import START_S, SoapyReceiver, packet_samples
from airlink.radio.soapy_transmitter import SoapyTransmitter
from airlink.radio.streams import Block, Samples32

_TIMEOUT_S = 1.5
# A read waits so long at a time, so that it can be cancelled.
_POLL_US = 100_000
# Of a frame: the least time that a late one needs to reach the radio.
_LEAST_LEAD = 0.25


class SoapyStream:
    """A `TimedStream`: an endless receive stream, and timed bursts if the radio transmits.

    Attributes:
        has_dropped_a_packet: One that was sent never arrived, so the rest of its burst may go out early.
    """

    def __init__(
        self,
        receiver: SoapyReceiver,
        transmitter: SoapyTransmitter | None,
        block_samples: int,
        extra_wait_s: float,
        events: Counter[str],
    ) -> None:
        self._receiver, self._transmitter = receiver, transmitter
        self._block_samples = block_samples
        self._events = events
        self._timeout_s = _TIMEOUT_S + extra_wait_s
        self._is_cancelled = self.has_dropped_a_packet = False
        if transmitter:
            with translated():
                transmitter.start()

    def soon(self) -> int:
        """Give a count of samples at which the stream can still be started."""
        with translated():
            return self._receiver.after(START_S)

    def start(self, position: int | None = None) -> None:
        """Begin to receive at a count of samples or, which only one channel can, at once."""
        with translated():
            self._receiver.start(position)

    def read(self, wanted: int | None = None) -> Block:
        """Wait for the next block. After an overflow, its position shows the gap."""
        deadline = time.monotonic() + self._timeout_s
        with translated():
            while not self._is_cancelled:
                if block := self._receiver.read(wanted or self._block_samples, _POLL_US):
                    return block
                if time.monotonic() > deadline:
                    raise TransferError("timeouts")
        raise RadioError("was closed")

    def send_at(self, position: int, samples: Samples32, ends_burst: bool = True) -> None:
        """Send (channels, samples) at a count of the received samples."""
        assert self._transmitter, "this radio was opened only to receive"
        samples = np.ascontiguousarray(within_full_scale(samples, self._events))
        with translated():
            self._transmitter.write(samples, position, ends_burst, _TIMEOUT_S)
            self.has_dropped_a_packet |= "dropped_packets" in self._transmitter.count_errors()

    def end_burst(self, position: int) -> None:
        """End a burst whose samples reach to this count."""
        assert self._transmitter
        with translated():
            self._transmitter.end_burst(position, _TIMEOUT_S)

    def cancel(self) -> None:
        """Make the read that another thread waits for fail."""
        self._is_cancelled = True

    def close(self) -> None:
        """Stop sending and receiving, as far as the radio still answers."""
        if self._transmitter:
            with suppress(RuntimeError):
                self._transmitter.stop()
        with suppress(RuntimeError):
            self._receiver.stop()


class SoapyTransmitStream:
    """A `TransmitStream` that stamps each frame with its time, one lead after the newest received sample."""

    def __init__(self, stream: SoapyStream, frame_samples: int, lead_frames: int) -> None:
        self._stream = stream
        self._frame_samples, self._packet_samples = frame_samples, packet_samples(frame_samples)
        self._lead_frames = lead_frames
        # The counts at which the next frame starts, and at which the received samples end.
        self._next: int | None = None
        self._received = 0
        self._is_in_burst = False
        self.cancel = stream.cancel

    def write(self, samples: Samples32) -> list[Block]:
        """Queue a frame, (channels, samples), and read until the next is one lead away."""
        lead = self._lead_frames * self._frame_samples
        if self._next is None:
            self._received = self._stream.soon()
            self._stream.start(self._received)
            self._next = self._received + lead
        self._is_in_burst = samples.shape[1] == self._frame_samples
        self._stream.send_at(self._next, samples, ends_burst=not self._is_in_burst)
        self._next += self._frame_samples
        blocks = []
        # After an overflow the packets no longer end with the frames, and it is better to be early than late.
        while packets := max(self._next - lead - self._received, 0) // self._packet_samples:
            block = self._stream.read(packets * self._packet_samples)
            self._received = block.end
            blocks.append(Block(block.position - self._next, block.samples))
        return blocks

    def catch_up(self, late_frames: float) -> int:
        """Move on to the first frame that can still be on time."""
        if self._next is None:
            return 0
        # The newest timestamp shows a gap at once, even before the host knows the radio's pace.
        late_frames = max(
            late_frames, self._lead_frames + (self._received - self._next) / self._frame_samples
        )
        is_shifted, self._stream.has_dropped_a_packet = self._stream.has_dropped_a_packet, False
        if late_frames < self._lead_frames - _LEAST_LEAD and not is_shifted:
            return 0
        # Only at the start of a burst does the radio heed a time.
        self._end_burst()
        skipped = max(math.ceil(late_frames - self._lead_frames + 2 * _LEAST_LEAD), 1)
        self._next += skipped * self._frame_samples
        return skipped

    def close(self) -> None:
        """End the burst, and stop the streams."""
        with suppress(RadioError):
            self._end_burst()
        self._stream.close()

    def _end_burst(self) -> None:
        if self._next is not None and self._is_in_burst:
            self._is_in_burst = False
            self._stream.end_burst(self._next)
