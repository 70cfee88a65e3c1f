"""USRPs, and other radios that keep time, through SoapySDR.

The bindings pass buffers as bare pointers, take only Python's own numbers, and return stream errors as codes.
"""

import re
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from airlink.arrays import ComplexArray
from airlink.radio import libraries
from airlink.radio.interface import (
    Driver,
    Emulation,
    Library,
    RadioError,
    Setting,
    SettingError,
    Streaming,
    TransferError,
    Tuning,
    check_channels,
    within_full_scale,
)
from airlink.radio.soapy_sender import Lead, SoapySender
from airlink.radio.soapy_settings import SoapySettings
from airlink.radio.soapy_streams import SoapyStream, SoapyTransmitStream, packet_samples, translated

_TIMEOUT_S = 1.5


class SoapyRadio:
    """A `StreamingRadio` that has a hardware clock, such as a USRP, through SoapySDR."""

    def __init__(self, tuning: Tuning, events: Counter[str]) -> None:
        self._soapy = soapy = libraries.load_soapy()
        self._tuning = tuning
        self._events = events
        self._lead = Lead()
        self._receiver = None
        self._sender: SoapySender | None = None
        with translated():
            self._device = device = soapy.Device(tuning.uri)
            found = device.getNumChannels(soapy.SOAPY_SDR_RX)
            if tuning.transmits:
                found = min(found, device.getNumChannels(soapy.SOAPY_SDR_TX))
            check_channels(found, tuning.channels, "use a unit with more")
            if not device.hasHardwareTime():
                raise SettingError("has no clock for timed bursts; use another radio")
            self.description = (
                f"{device.getHardwareKey()} through {device.getDriverKey()}, {found} channel(s)"
            )
        self._settings = SoapySettings(soapy, device, tuning)

    def tune(self) -> None:
        """Apply the tuning, read it back, and set up the streams."""
        soapy, channels = self._soapy, list(range(self._tuning.channels))
        with translated():
            self._close_streams()
            self._settings.apply()
            # As many channels each way, which a B210 insists on.
            self._receiver = self._device.setupStream(soapy.SOAPY_SDR_RX, soapy.SOAPY_SDR_CF32, channels)
            if self._tuning.transmits:
                self._sender = SoapySender(soapy, self._device, self._tuning, self._events)

    def is_tuned(self) -> bool:
        """Read the settings back, and tell whether all still hold."""
        return all(setting.holds for setting in self.read_settings())

    def read_settings(self) -> Iterator[Setting]:
        """Read the settings back, one by one."""
        with translated():
            yield from self._settings.read()

    def send(self, samples: ComplexArray) -> None:
        """Have the sending thread repeat these samples, (channels, samples)."""
        assert self._sender, "this radio was opened only to receive"
        self._sender.replace(np.ascontiguousarray(within_full_scale(samples, self._events), np.complex64))

    def stop(self) -> None:
        """End the burst that is being sent."""
        if self._sender:
            self._sender.replace(None)

    def capture(self, count: int) -> ComplexArray:
        """Receive (channels, count) in one timed burst, which starts a short lead from now."""
        soapy, device = self._soapy, self._device
        samples, done = np.zeros((self._tuning.channels, count), np.complex64), 0
        with translated():
            # Several channels start together only at a stated time.
            start_ns = device.getHardwareTime() + int(1e9 * self._lead.seconds)
            flags = soapy.SOAPY_SDR_HAS_TIME | soapy.SOAPY_SDR_END_BURST
            if device.activateStream(self._receiver, flags, start_ns, count):
                raise RadioError("refuses to start a timed capture")
            deadline = time.monotonic() + self._lead.seconds + count / self._tuning.rate_hz + _TIMEOUT_S
            while done < count:
                wait_us = max(int(1e6 * (deadline - time.monotonic())), 0)
                code = device.readStream(
                    self._receiver, list(samples[:, done:]), count - done, timeoutUs=wait_us
                ).ret
                if code <= 0:
                    device.deactivateStream(self._receiver)
                    raise self._failure(code)
                done += code
        self._lead.shrink()
        return samples.astype(complex)

    def receive_stream(self, block_samples: int) -> SoapyStream:
        """Start an endless receive stream, on which timed bursts can be sent too."""
        stream = self._new_stream(block_samples)
        try:
            stream.start(None if self._tuning.channels == 1 else stream.soon())
        except RadioError:
            stream.close()
            raise
        return stream

    def transmit_stream(self, frame_samples: int, lead_frames: int) -> SoapyTransmitStream:
        """Set up the streams for timed frames."""
        return SoapyTransmitStream(
            self._new_stream(packet_samples(frame_samples)), frame_samples, lead_frames
        )

    def close(self) -> None:
        """Close the streams, mute, and release the device, each as far as it still answers."""
        for step in (self._close_streams, self._settings.mute, self._device.close):
            with suppress(RuntimeError):
                step()

    def _new_stream(self, block_samples: int) -> SoapyStream:
        """A device has one stream each way, so those for repeating make room."""
        with translated():
            self._close_streams()
        return SoapyStream(self._soapy, self._device, self._tuning, block_samples, self._events)

    def _failure(self, code: int) -> TransferError:
        soapy = self._soapy
        if code in (soapy.SOAPY_SDR_STREAM_ERROR, soapy.SOAPY_SDR_TIME_ERROR):
            self._lead.grow()
            return TransferError("late_bursts")
        return TransferError(
            {soapy.SOAPY_SDR_OVERFLOW: "overflows", soapy.SOAPY_SDR_TIMEOUT: "timeouts"}.get(
                code, "short_reads"
            )
        )

    def _close_streams(self) -> None:
        sender, receiver, self._sender, self._receiver = self._sender, self._receiver, None, None
        if sender:
            sender.close()
        if receiver is not None:
            self._device.closeStream(receiver)


def _uri_problem(uri: str) -> str | None:
    if not re.search(r"(^|,)\s*driver\s*=\s*\w", uri):
        return "needs a driver key, as in 'driver=uhd,serial=31B92CD'"
    if re.search(r"\b(addr|serial|resource)1\s*=", uri):
        return "joins two units, but SoapyUHD locks the clock of only one; use one unit"
    return None


SOAPY = Driver(
    open=SoapyRadio,
    most_channels=8,
    uri_problem=_uri_problem,
    # As low as most radios go.
    default_tx_gain_db=0.0,
    libraries=(Library("SoapySDR", lambda: libraries.load_soapy().getLibVersion()),),
    options=("master_clock_hz", "clock_source", "time_source", "rx_antenna"),
    emulation=Emulation("soapy", channels=lambda needed: needed + needed % 2),
    streaming=Streaming(lead_s=1.5e-3, block_samples=packet_samples, keeps_time=True),
)
