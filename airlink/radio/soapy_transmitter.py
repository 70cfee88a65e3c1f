"""The transmit streams of a SoapySDR radio's units as one, with the errors that their statuses report."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from airlink.radio.interface import TransferError
from airlink.radio.soapy_time import SoapyUnit
from airlink.radio.streams import Samples32

TAIL_SAMPLES = 16


class SoapyTransmitter:
    """Sends on all channels of all units, with the same times. Only one thread may send at a time."""

    def __init__(self, soapy: Any, units: Sequence[SoapyUnit], events: Counter[str]) -> None:
        self._soapy, self._events = soapy, events
        self._channels, self._rate_hz = units[0].tuning.channels, units[0].tuning.rate_hz
        channels = list(range(self._channels))
        self._streams = [
            (unit.device, unit.device.setupStream(soapy.SOAPY_SDR_TX, soapy.SOAPY_SDR_CF32, channels))
            for unit in units
        ]
        self._events_by_code = {
            soapy.SOAPY_SDR_TIME_ERROR: "late_bursts",
            soapy.SOAPY_SDR_UNDERFLOW: "underflows",
            soapy.SOAPY_SDR_CORRUPTION: "dropped_packets",
        }
        # By the kind of event, and then by the unit and the channel.
        self._reported: defaultdict[str, Counter[tuple[int, int]]] = defaultdict(Counter)

    def start(self) -> None:
        """Get ready to send."""
        for device, stream in self._streams:
            device.activateStream(stream)

    def write(self, samples: Samples32, position: int | None, ends_burst: bool, wait_s: float) -> None:
        """Send (channels, samples) at a count of samples, or without one right after the last.

        A call may take fewer samples than it is offered, and every piece carries its time. A USRP ignores
        that within a burst, but needs it after an underflow, when a piece without one would go out at once.
        """
        soapy, count, wait_us = self._soapy, samples.shape[1], int(1e6 * wait_s)
        flags = (0 if position is None else soapy.SOAPY_SDR_HAS_TIME) | (
            soapy.SOAPY_SDR_END_BURST if ends_burst else 0
        )
        for index, (device, stream) in enumerate(self._streams):
            own, done = samples[index * self._channels : (index + 1) * self._channels], 0
            while done < count:
                at_ns = 0 if position is None else round((position + done) * 1e9 / self._rate_hz)
                taken = device.writeStream(
                    stream, list(own[:, done:]), count - done, flags, at_ns, wait_us
                ).ret
                if taken <= 0:
                    raise TransferError("timeouts")
                done += taken

    def end_burst(self, position: int | None, wait_s: float) -> None:
        """End a burst with a few samples of silence, since one that just stops counts as an underflow."""
        tail = np.zeros((len(self._streams) * self._channels, TAIL_SAMPLES), np.complex64)
        self.write(tail, position, True, wait_s)

    def count_errors(self) -> list[str]:
        """Count and list the errors since the last call. Each channel reports one, but it counts once."""
        errors = []
        for index, (device, stream) in enumerate(self._streams):
            while (
                status := device.readStreamStatus(stream, 0)
            ).ret == 0 or status.ret in self._events_by_code:
                if status.ret:
                    errors.append(kind := self._events_by_code[status.ret])
                    reported = self._reported[kind]
                    most = max(reported.values(), default=0)
                    reported[index, status.chanMask] += 1
                    self._events[kind] += reported[index, status.chanMask] > most
        return errors

    def stop(self) -> None:
        """Stop sending. Another thread may then start."""
        for device, stream in self._streams:
            device.deactivateStream(stream)

    def close(self) -> None:
        """Close the streams."""
        for device, stream in self._streams:
            device.closeStream(stream)
