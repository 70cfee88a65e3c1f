"""Endless streams on a SoapySDR device that keeps time. The received samples' timestamps give the time."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from airlink.radio.interface import RadioError, TransferError, Tuning, within_full_scale
from airlink.radio.streams import Block, Samples32

_TIMEOUT_S = 1.5
# A read waits so long at a time, so that it can be cancelled.
_POLL_US = 100_000
# Time enough for the command that starts a stream to reach the radio.
_START_S = 0.03
# A packet over USB or Ethernet holds about 2,000 samples at most. Shorter ones arrive sooner.
_MOST_PACKET_SAMPLES = 1500
_TAIL_SAMPLES = 16
# Of a frame: the least time that a late one needs to reach the radio.
_LEAST_LEAD = 0.25


@contextmanager
def translated() -> Iterator[None]:
    """Turn the exceptions of SoapySDR's modules into `RadioError`."""
    try:
        yield
    except RadioError:
        raise
    except RuntimeError as error:
        raise RadioError(f"does not answer ({str(error).strip().splitlines()[0]})") from error


def packet_samples(frame_samples: int) -> int:
    """Cut a frame into the fewest equal packets that are short enough.

    >>> packet_samples(2880), packet_samples(5760)
    (1440, 1440)
    """
    return math.ceil(frame_samples / math.ceil(frame_samples / _MOST_PACKET_SAMPLES))


def count_transmit_errors(soapy: Any, device: Any, stream: Any, events: Counter[str]) -> int:
    """Count the late and the starved bursts since the last call. Only the stream's status tells of them."""
    events_by_code = {soapy.SOAPY_SDR_TIME_ERROR: "late_bursts", soapy.SOAPY_SDR_UNDERFLOW: "underflows"}
    errors = 0
    while (code := device.readStreamStatus(stream, 0).ret) == 0 or code in events_by_code:
        if code:
            events[events_by_code[code]] += 1
            errors += 1
    return errors


class SoapyStream:
    """A `TimedStream`: an endless receive stream, and timed bursts if the radio transmits."""

    def __init__(
        self, soapy: Any, device: Any, tuning: Tuning, block_samples: int, events: Counter[str]
    ) -> None:
        self._soapy, self._device = soapy, device
        self._shape = (tuning.channels, block_samples)
        self._events = events
        self._timeout_s = _TIMEOUT_S + tuning.extra_wait_s
        self._is_cancelled = False
        channels = list(range(tuning.channels))
        with translated():
            self._rate_hz: float = device.getSampleRate(soapy.SOAPY_SDR_RX, 0)
            self._receiver = device.setupStream(
                soapy.SOAPY_SDR_RX, soapy.SOAPY_SDR_CF32, channels, {"spp": str(block_samples)}
            )
            self._sender = None
            if tuning.transmits:
                self._sender = device.setupStream(soapy.SOAPY_SDR_TX, soapy.SOAPY_SDR_CF32, channels)
                device.activateStream(self._sender)

    def soon(self) -> int:
        """Give a count of samples at which the stream can still be started."""
        with translated():
            return round((int(self._device.getHardwareTime()) / 1e9 + _START_S) * self._rate_hz)

    def start(self, position: int | None = None) -> None:
        """Begin to receive at a count of samples or, which only one channel can, at once."""
        timing = () if position is None else (self._soapy.SOAPY_SDR_HAS_TIME, self._nanoseconds(position))
        with translated():
            if self._device.activateStream(self._receiver, *timing):
                raise RadioError("refuses to start a stream")

    def read(self, wanted: int | None = None) -> Block:
        """Wait for the next block. UHD restarts the stream after an overflow, and the time shows the gap."""
        soapy, count = self._soapy, wanted or self._shape[1]
        samples = np.empty((self._shape[0], count), np.complex64)
        deadline = time.monotonic() + self._timeout_s
        with translated():
            while not self._is_cancelled:
                result = self._device.readStream(self._receiver, list(samples), count, 0, _POLL_US)
                if (code := result.ret) > 0:
                    return Block(round(result.timeNs * self._rate_hz / 1e9), samples[:, :code])
                if code == soapy.SOAPY_SDR_OVERFLOW:
                    self._events["overflows"] += 1
                elif code in (soapy.SOAPY_SDR_STREAM_ERROR, soapy.SOAPY_SDR_TIME_ERROR):
                    raise TransferError("late_bursts")
                elif code != soapy.SOAPY_SDR_TIMEOUT:
                    raise TransferError("short_reads")
                if time.monotonic() > deadline:
                    raise TransferError("timeouts")
        raise RadioError("was closed")

    def send_at(self, position: int, samples: Samples32, ends_burst: bool = True) -> None:
        """Send (channels, samples) at a count of the received samples.

        Every piece carries its time. A USRP ignores that within a burst, but needs it after an underflow,
        when a piece without one would go out at once.
        """
        soapy, device, count = self._soapy, self._device, samples.shape[1]
        flags = soapy.SOAPY_SDR_HAS_TIME | (soapy.SOAPY_SDR_END_BURST if ends_burst else 0)
        samples, done = np.ascontiguousarray(within_full_scale(samples, self._events)), 0
        with translated():
            while done < count:
                at_ns, wait_us = self._nanoseconds(position + done), int(1e6 * _TIMEOUT_S)
                rest = list(samples[:, done:])
                if (
                    taken := device.writeStream(self._sender, rest, count - done, flags, at_ns, wait_us).ret
                ) <= 0:
                    raise TransferError("timeouts")
                done += taken
            count_transmit_errors(soapy, device, self._sender, self._events)

    def end_burst(self, position: int) -> None:
        """End a burst whose samples reach to this count."""
        self.send_at(position, np.zeros((self._shape[0], _TAIL_SAMPLES), np.complex64))

    def cancel(self) -> None:
        """Make the read that another thread waits for fail."""
        self._is_cancelled = True

    def close(self) -> None:
        """Stop and close both streams, as far as the radio still answers."""
        for stream in (self._sender, self._receiver):
            for step in () if stream is None else (self._device.deactivateStream, self._device.closeStream):
                with suppress(RuntimeError):
                    step(stream)

    def _nanoseconds(self, position: int) -> int:
        return round(position * 1e9 / self._rate_hz)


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
        if late_frames < self._lead_frames - _LEAST_LEAD:
            return 0
        # Only at the start of a burst does the radio heed a time.
        self._end_burst()
        skipped = math.ceil(late_frames - self._lead_frames + 2 * _LEAST_LEAD)
        self._next += skipped * self._frame_samples
        return skipped

    def close(self) -> None:
        """End the burst, and close the streams."""
        with suppress(RadioError):
            self._end_burst()
        self._stream.close()

    def _end_burst(self) -> None:
        if self._next is not None and self._is_in_burst:
            self._is_in_burst = False
            self._stream.end_burst(self._next)
