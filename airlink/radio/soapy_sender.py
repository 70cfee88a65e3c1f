"""Repeating samples on a SoapySDR stream, which has no cyclic buffer.

One thread does all the sending, as UHD requires. Each new set of samples starts a timed burst, which is fed
just far enough ahead of the radio's clock that it can soon be replaced.
"""

import threading
import time
from collections import Counter
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from airlink.radio.interface import TransferError
from airlink.radio.soapy_device import translated
from airlink.radio.soapy_receiver import SoapyReceiver
from airlink.radio.soapy_transmitter import TAIL_SAMPLES, SoapyTransmitter

_LEAST_LEAD_S, _MOST_LEAD_S = 0.005, 0.2
_TIMEOUT_S = 2.0
_GAP_S = 1e-4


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
    """Repeats samples on a transmitter from a thread. The `receiver` only tells the time."""

    def __init__(self, transmitter: SoapyTransmitter, receiver: SoapyReceiver, events: Counter[str]) -> None:
        self._transmitter = transmitter
        self._after, self._rate_hz = receiver.after, receiver.rate_hz
        self._events = events
        transmitter.start()
        self._lead = Lead()
        self._changed = threading.Condition()
        self._wanted: NDArray[np.complex64] | None = None
        # The thread has done what was wanted when these are equal. It takes effect at the count `_due`.
        self._asked = self._done = self._due = self._free = 0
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
        with translated():
            if self._failure:
                raise self._failure
            time.sleep(min(max(self._due - self._after(0), 0) / self._rate_hz, _TIMEOUT_S))

    def close(self) -> None:
        """End the burst and the thread."""
        with self._changed:
            self._wanted, self._asked, self._is_closing = None, self._asked + 1, True
            self._changed.notify_all()
        self._thread.join(_TIMEOUT_S)
        if self._thread.is_alive():
            raise RuntimeError("its sending thread hangs")
        self._transmitter.stop()

    def _run(self) -> None:
        try:
            while not self._is_closing:
                with self._changed:
                    samples, asked = self._wanted, self._asked
                    if samples is None:
                        self._report(asked, self._free)
                        self._changed.wait_for(lambda: self._asked != self._done or self._is_closing)
                        continue
                self._burst(samples, asked)
        except RuntimeError as error:
            with self._changed:
                self._failure = error
                self._changed.notify_all()

    def _burst(self, samples: NDArray[np.complex64], asked: int) -> None:
        """Ends when other samples are wanted, or at the first trouble, after which a new one is timed."""
        start = max(self._after(self._lead.seconds), self._free + round(_GAP_S * self._rate_hz))
        end, wait_s = start, _MOST_LEAD_S + self._lead.seconds
        try:
            while asked == self._asked:
                self._transmitter.write(samples, end, False, wait_s)
                end += samples.shape[1]
                if self._has_erred():
                    break
                spare_s = (end - self._after(self._lead.seconds)) / self._rate_hz
                with self._changed:
                    if end == start + samples.shape[1]:
                        self._report(asked, start)
                    self._changed.wait_for(lambda: self._asked != asked, max(spare_s, 0))
        except TransferError as error:
            self._events[error.event] += 1
            end += samples.shape[1]
        with suppress(TransferError):
            self._transmitter.end_burst(None, wait_s)
        self._has_erred()
        self._free = end + TAIL_SAMPLES
        self._lead.shrink()

    def _has_erred(self) -> bool:
        if has_erred := bool(self._transmitter.count_errors()):
            self._lead.grow()
        return has_erred

    def _report(self, asked: int, due: int) -> None:
        self._done, self._due = asked, due
        self._changed.notify_all()
