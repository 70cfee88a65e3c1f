"""USRPs, and other radios that keep time, through SoapySDR. Units that share 10 MHz and PPS make one radio.

The bindings pass buffers as bare pointers, take only Python's own numbers, and return stream errors as codes.
"""

import re
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from airlink.arrays import ComplexArray
from airlink.radio import libraries
from airlink.radio.host import soapy_needs
from airlink.radio.interface import (
    Driver,
    Emulation,
    Library,
    RadioError,
    Setting,
    Streaming,
    TransferError,
    Tuning,
    within_full_scale,
)
from airlink.radio.soapy_device import open_device, translated
from airlink.radio.soapy_receiver import SoapyReceiver, packet_samples
from airlink.radio.soapy_sender import Lead, SoapySender
from airlink.radio.soapy_settings import SoapySettings
from airlink.radio.soapy_streams import SoapyStream, SoapyTransmitStream
from airlink.radio.soapy_time import SharedTime, SoapyUnit
from airlink.radio.soapy_transmitter import SoapyTransmitter

_TIMEOUT_S = 1.5


class SoapyRadio:
    """A `StreamingRadio` of one or more units with a hardware clock. Their channels follow each other."""

    _receiver: SoapyReceiver

    def __init__(self, tunings: Sequence[Tuning], events: Counter[str]) -> None:
        self._soapy = soapy = libraries.load_soapy()
        self._tuning, self._is_array = tunings[0], len(tunings) > 1
        self._events = events
        self._lead = Lead()
        self._units: list[SoapyUnit] = []
        self._sides: list[SoapyReceiver | SoapyTransmitter] = []
        self._transmitter: SoapyTransmitter | None = None
        self._sender: SoapySender | None = None
        descriptions = []
        try:
            for index, wanted in enumerate(tunings):
                with self._about_unit(index):
                    device, tuning = open_device(soapy, wanted)
                    self._units.append(SoapyUnit(device, tuning, SoapySettings(soapy, device, tuning)))
                    descriptions.append(
                        f"{device.getHardwareKey()} through {device.getDriverKey()}, "
                        f"{device.getNumChannels(soapy.SOAPY_SDR_RX)} channel(s)"
                    )
        except BaseException:
            self.close()
            raise
        self.description = " and ".join(descriptions)
        self._time = SharedTime(self._units, events)

    def tune(self) -> None:
        """Apply the tuning, and read it back. The first time, also set up the streams and set the time."""
        with translated():
            self._stop_repeating()
        for index, unit in enumerate(self._units):
            with self._about_unit(index):
                unit.settings.apply()
        if self._sides:
            return
        with translated():
            # As many channels each way, which a B210 insists on.
            self._receiver = SoapyReceiver(self._soapy, self._units, self._events)
            self._sides.append(self._receiver)
            if self._tuning.transmits:
                self._transmitter = SoapyTransmitter(self._soapy, self._units, self._events)
                self._sides.append(self._transmitter)
            # Last, and the streams then stay: a B210 switches its data clock when their channels change.
            self._time.set()

    def is_tuned(self) -> bool:
        """Read the settings back, and tell whether all still hold."""
        return all(setting.holds for setting in self.read_settings())

    def read_settings(self) -> Iterator[Setting]:
        """Read the settings back, one by one. Before each unit's, count a loss of its lock or a slip."""
        with translated():
            for index, unit in enumerate(self._units):
                self._time.watch(index)
                yield from unit.settings.read()

    def send(self, samples: ComplexArray) -> None:
        """Have the sending thread repeat these samples, (channels, samples)."""
        assert self._transmitter, "this radio was opened only to receive"
        with translated():
            self._sender = self._sender or SoapySender(self._transmitter, self._receiver, self._events)
        self._sender.replace(np.ascontiguousarray(within_full_scale(samples, self._events), np.complex64))

    def stop(self) -> None:
        """End the burst that is being sent."""
        if self._sender:
            self._sender.replace(None)

    def capture(self, count: int) -> ComplexArray:
        """Receive (channels, count) in one timed burst, which starts a short lead from now."""
        with translated():
            # Several channels start together only at a stated time.
            self._receiver.start(self._receiver.after(self._lead.seconds), count)
            try:
                samples = self._read_burst(count)
            except TransferError as error:
                if error.event == "late_bursts":
                    self._lead.grow()
                self._receiver.stop()
                raise
        self._lead.shrink()
        return samples

    def receive_stream(self, block_samples: int) -> SoapyStream:
        """Start an endless receive stream, on which timed bursts can be sent too."""
        stream = self._new_stream(block_samples)
        try:
            stream.start(None if self._receiver.channels == 1 else stream.soon())
        except RadioError:
            stream.close()
            raise
        return stream

    def transmit_stream(self, frame_samples: int, lead_frames: int) -> SoapyTransmitStream:
        """Get ready to send timed frames."""
        return SoapyTransmitStream(
            self._new_stream(packet_samples(frame_samples)), frame_samples, lead_frames
        )

    def close(self) -> None:
        """Close the streams, mute, and release the devices, each as far as it still answers."""
        with suppress(RuntimeError):
            # The streams stay open if a thread may still be using them.
            self._stop_repeating()
            while self._sides:
                self._sides.pop().close()
        for step in [
            *(unit.settings.mute for unit in self._units),
            *(unit.device.close for unit in self._units),
        ]:
            with suppress(RuntimeError):
                step()

    def _read_burst(self, count: int) -> ComplexArray:
        deadline = time.monotonic() + self._lead.seconds + count / self._tuning.rate_hz + _TIMEOUT_S
        samples, done, start = np.empty((self._receiver.channels, count), complex), 0, None
        while done < count:
            if (left_s := deadline - time.monotonic()) <= 0:
                raise TransferError("timeouts")
            if block := self._receiver.read(count - done, int(1e6 * left_s)):
                start = block.position if start is None else start
                if block.position != start + done:
                    raise TransferError("overflows")
                samples[:, done : block.end - start], done = block.samples, block.end - start
        return samples

    def _new_stream(self, block_samples: int) -> SoapyStream:
        with translated():
            self._stop_repeating()
        return SoapyStream(
            self._receiver, self._transmitter, block_samples, self._tuning.extra_wait_s, self._events
        )

    def _stop_repeating(self) -> None:
        sender, self._sender = self._sender, None
        if sender:
            sender.close()

    @contextmanager
    def _about_unit(self, index: int) -> Iterator[None]:
        try:
            with translated():
                yield
        except RadioError as error:
            raise type(error)(f"unit {index}: {error}") if self._is_array else error from error.__cause__


def _uri_problem(uri: str) -> str | None:
    if not re.search(r"(^|,)\s*driver\s*=\s*\w", uri):
        return "needs a driver key, as in 'driver=uhd,serial=31B92CD'"
    if re.search(r"\b(addr|serial|resource)1\s*=", uri):
        return "joins two units, of which SoapyUHD would watch only one; make base_station a list of them"
    return None


SOAPY = Driver(
    open=lambda tuning, events: SoapyRadio([tuning], events),
    open_units=SoapyRadio,
    host_needs=soapy_needs,
    most_channels=8,
    uri_problem=_uri_problem,
    # As low as most radios go.
    default_tx_gain_db=0.0,
    libraries=(Library("SoapySDR", lambda: libraries.load_soapy().getLibVersion()),),
    options=("master_clock_hz", "clock_source", "time_source", "rx_antenna"),
    emulation=Emulation("soapy", channels=lambda needed: needed + needed % 2),
    streaming=Streaming(lead_s=1.5e-3, block_samples=packet_samples, keeps_time=True),
)
