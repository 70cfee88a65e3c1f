"""The receive streams of a SoapySDR radio's units as one. Only timestamps say when samples were taken."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from airlink.radio.interface import RadioError, TransferError
from airlink.radio.soapy_time import SoapyUnit
from airlink.radio.streams import Block

# A packet over USB or Ethernet holds about 2,000 samples at most. Shorter ones arrive sooner.
_MOST_PACKET_SAMPLES = 1500
# Time enough for the command that starts a stream to reach the radio.
START_S = 0.03
_DRAINING_US, _MOST_DRAINED_READS = 10_000, 1000


def packet_samples(frame_samples: int) -> int:
    """Cut a frame into the fewest equal packets that are short enough.

    >>> packet_samples(2880), packet_samples(5760)
    (1440, 1440)
    """
    return math.ceil(frame_samples / math.ceil(frame_samples / _MOST_PACKET_SAMPLES))


class SoapyReceiver:
    """Receives on all channels of all units, and hands out the samples that they took at the same time."""

    def __init__(self, soapy: Any, units: Sequence[SoapyUnit], events: Counter[str]) -> None:
        self.channels, self.rate_hz = sum(unit.tuning.channels for unit in units), units[0].tuning.rate_hz
        self._units = [_UnitReceiver(soapy, unit, events) for unit in units]
        self._waiting: list[Block | None] = []

    def after(self, seconds: float) -> int:
        """Give the radio's count of samples at so many seconds from now."""
        return self._units[0].after(seconds)

    def start(self, position: int | None, count: int = 0) -> None:
        """Receive `count` samples, or without end, from a position on. Only one channel can start without."""
        self._waiting = [None] * len(self._units)
        for unit in self._units:
            unit.start(position, count)

    def read(self, count: int, wait_us: int) -> Block | None:
        """Give up to `count` consecutive samples of each channel, or None if this call brought none."""
        if len(self._units) == 1:
            return self._units[0].read(count, wait_us)
        blocks = []
        for index, unit in enumerate(self._units):
            self._waiting[index] = block = self._waiting[index] or unit.read(count, wait_us)
            if block is None:
                return None
            blocks.append(block)
        # What one unit has lost is of no use from the others.
        start = max(block.position for block in blocks)
        end = max(min(start + count, *(block.end for block in blocks)), start)
        self._waiting = [
            Block(end, block.samples[:, end - block.position :]) if block.end > end else None
            for block in blocks
        ]
        if end == start:
            return None
        return Block(start, np.vstack([samples[:, start - first : end - first] for first, samples in blocks]))

    def stop(self) -> None:
        """Stop receiving, and discard all that is left."""
        for unit in self._units:
            unit.stop()

    def close(self) -> None:
        """Close the streams."""
        for unit in self._units:
            unit.close()


class _UnitReceiver:
    def __init__(self, soapy: Any, unit: SoapyUnit, events: Counter[str]) -> None:
        self._soapy, self._device, self._events = soapy, unit.device, events
        self._channels, self._rate_hz = unit.tuning.channels, unit.tuning.rate_hz
        arguments = {"spp": str(packet_samples(unit.tuning.frame_samples))}
        self._stream = unit.device.setupStream(
            soapy.SOAPY_SDR_RX, soapy.SOAPY_SDR_CF32, list(range(self._channels)), arguments
        )
        self._started_at = 0
        self._is_endless = self._has_overflowed = False

    def after(self, seconds: float) -> int:
        return round((int(self._device.getHardwareTime()) / 1e9 + seconds) * self._rate_hz)

    def start(self, position: int | None, count: int) -> None:
        soapy, self._is_endless, self._has_overflowed = self._soapy, not count, False
        self._started_at = self.after(0) - 1
        flags = (0 if position is None else soapy.SOAPY_SDR_HAS_TIME) | (
            soapy.SOAPY_SDR_END_BURST if count else 0
        )
        if self._device.activateStream(
            self._stream, flags, round((position or 0) * 1e9 / self._rate_hz), count
        ):
            raise RadioError("refuses to start receiving")

    def read(self, count: int, wait_us: int) -> Block | None:
        soapy, samples = self._soapy, np.empty((self._channels, count), np.complex64)
        result = self._device.readStream(self._stream, list(samples), count, 0, wait_us)
        if (code := result.ret) > 0:
            position, self._has_overflowed = round(result.timeNs * self._rate_hz / 1e9), False
            # Anything older was left over from an earlier command.
            return Block(position, samples[:, :code]) if position >= self._started_at else None
        if code == soapy.SOAPY_SDR_OVERFLOW and self._is_endless:
            self._events["overflows"] += 1
            self._has_overflowed = True
        elif code != soapy.SOAPY_SDR_TIMEOUT:
            is_late = code in (soapy.SOAPY_SDR_STREAM_ERROR, soapy.SOAPY_SDR_TIME_ERROR)
            has_gap = code == soapy.SOAPY_SDR_OVERFLOW
            raise TransferError("late_bursts" if is_late else "overflows" if has_gap else "short_reads")
        elif self._has_overflowed:
            # UHD restarts a stream after an overflow, but versions 4.0 and 4.1 leave a B2xx stopped.
            self.stop()
            self.start(self.after(START_S), 0)
        return None

    def stop(self) -> None:
        """A late command leaves an error packet on each channel, of which a read takes only the first."""
        self._device.deactivateStream(self._stream)
        samples = list(np.empty((self._channels, 2**16), np.complex64))
        for _ in range(_MOST_DRAINED_READS):
            result = self._device.readStream(self._stream, samples, len(samples[0]), 0, _DRAINING_US)
            if result.ret == self._soapy.SOAPY_SDR_TIMEOUT:
                return

    def close(self) -> None:
        self._device.closeStream(self._stream)
