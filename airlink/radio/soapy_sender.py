"""Repeating samples on a SoapySDR stream, which has no cyclic buffer.

One thread does all the sending, as UHD requires. Each new set of samples starts a timed burst, which is fed
just far enough ahead of the radio's clock that it can soon be replaced.
"""

import threading
import time
from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airlink.radio.interface import RadioError, TransferError, Tuning
from airlink.radio.soapy_streams import count_transmit_errors

_LEAST_LEAD_S, _MOST_LEAD_S = 0.005, 0.2
_TIMEOUT_S = 2.0
_TAIL_SAMPLES = 16


class Lead:
    """How far ahead of the radio's clock to work: as little as this computer has lately kept up with."""

    seconds = 2 * _LEAST_LEAD_S

    def grow(self) -> None:
        """Work further ahead, after a late burst."""
        self.seconds = min(1.5 * self.seconds, _MOST_LEAD_S)

    def shrink(self) -> None:
        """Work a little less far ahead, after a burst that was on time."""
        self.seconds = max(0.995 * self.seconds, _LEAST_LEAD_S)


class SoapySender:
    """Owns the transmit stream, and repeats samples on it from a thread."""

    def __init__(self, soapy: Any, device: Any, tuning: Tuning, events: Counter[str]) -> None:
        self._soapy, self._device = soapy, device
        self._rate_hz = tuning.rate_hz
        self._events = events
        self._stream = device.setupStream(
            soapy.SOAPY_SDR_TX, soapy.SOAPY_SDR_CF32, list(range(tuning.channels))
        )
        device.activateStream(self._stream)
        self._lead = Lead()
        self._changed = threading.Condition()
        self._wanted: NDArray[np.complex64] | None = None
        # The thread has done what was wanted when these are equal. It takes effect at `_due_ns`.
        self._asked = self._done = self._due_ns = self._free_ns = 0
        self._failure: Exception | None = None
        self._is_closing = False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def replace(self, samples: NDArray[np.complex64] | None) -> None:
        """Repeat these samples, or send nothing, and return once that is on the air."""
        with self._changed:
            self._wanted, self._asked = samples, self._asked + 1
            self._changed.notify_all()
            if not self._changed.wait_for(lambda: self._done == self._asked or self._failure, _TIMEOUT_S):
                raise TransferError("timeouts")
        try:
            if self._failure:
                raise self._failure
            time.sleep(min(max(self._due_ns - self._device.getHardwareTime(), 0) / 1e9, _TIMEOUT_S))
        except RuntimeError as error:
            raise RadioError(f"does not answer ({error})") from error

    def close(self) -> None:
        """End the burst and the thread, and close the stream."""
        with self._changed:
            self._wanted, self._asked, self._is_closing = None, self._asked + 1, True
            self._changed.notify_all()
        self._thread.join(_TIMEOUT_S)
        if not self._thread.is_alive():
            self._device.deactivateStream(self._stream)
            self._device.closeStream(self._stream)

    def _run(self) -> None:
        try:
            while not self._is_closing:
                with self._changed:
                    samples, asked = self._wanted, self._asked
                    if samples is None:
                        self._report(asked, self._free_ns)
                        self._changed.wait_for(lambda: self._asked != self._done or self._is_closing)
                        continue
                self._burst(samples, asked)
        except RuntimeError as error:
            with self._changed:
                self._failure = error
                self._changed.notify_all()

    def _burst(self, samples: NDArray[np.complex64], asked: int) -> None:
        """Ends when other samples are wanted, or at the first trouble, after which a new one is timed."""
        start_ns = end_ns = max(
            self._device.getHardwareTime() + int(1e9 * self._lead.seconds), self._free_ns + 100_000
        )
        periods = 0
        while (
            asked == self._asked
            and self._write(samples, None if periods else start_ns)
            and self._check_status()
        ):
            periods += 1
            end_ns = start_ns + int(1e9 * periods * samples.shape[1] / self._rate_hz)
            spare_s = (end_ns - self._device.getHardwareTime()) / 1e9 - self._lead.seconds
            with self._changed:
                if periods == 1:
                    self._report(asked, start_ns)
                self._changed.wait_for(lambda: self._asked != asked, max(spare_s, 0))
        self._write(
            np.zeros((len(samples), _TAIL_SAMPLES), np.complex64), None, self._soapy.SOAPY_SDR_END_BURST
        )
        self._check_status()
        self._free_ns = end_ns + int(1e9 * (samples.shape[1] + _TAIL_SAMPLES) / self._rate_hz)
        self._lead.shrink()

    def _write(self, samples: NDArray[np.complex64], start_ns: int | None, last_flags: int = 0) -> bool:
        """A call may take fewer samples than it is offered. Only the first carries the time."""
        done, count = 0, samples.shape[1]
        while done < count:
            flags = last_flags | (self._soapy.SOAPY_SDR_HAS_TIME if start_ns is not None and not done else 0)
            wait_us = int(1e6 * (_MOST_LEAD_S + self._lead.seconds))
            taken = self._device.writeStream(
                self._stream, list(samples[:, done:]), count - done, flags, start_ns or 0, wait_us
            ).ret
            if taken <= 0:
                self._events["timeouts"] += 1
                return False
            done += taken
        return True

    def _check_status(self) -> bool:
        is_ok = not count_transmit_errors(self._soapy, self._device, self._stream, self._events)
        if not is_ok:
            self._lead.grow()
        return is_ok

    def _report(self, asked: int, due_ns: int) -> None:
        self._done, self._due_ns = asked, due_ns
        self._changed.notify_all()
