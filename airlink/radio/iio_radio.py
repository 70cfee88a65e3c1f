"""Pluto, other AD9361 boards and the FMCOMMS5, through pyadi-iio.

Their buffers carry no time, and the kernel keeps old ones. So each capture opens a new buffer, and what is
repeated goes round a cyclic one until the receivers have found it. iio_streams.py has their endless streams.
"""

import functools
import re
import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import numpy as np

from airlink.arrays import ComplexArray
from airlink.radio import libraries
from airlink.radio.iio_settings import IioSettings
from airlink.radio.iio_streams import (
    ADC_FULL_SCALE,
    DAC_FULL_SCALE,
    KERNEL_BUFFERS,
    OVERFLOW,
    UNDERFLOW,
    IioReceiveStream,
    IioTransmitStream,
    take_flag,
    translated,
)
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

_URI = re.compile(r"ip:[\w.:\[\]%-]+|usb:\d+\.\d+\.\d+|serial:\S+|local:")
_TIMEOUT_MS, _DAY_MS = 1500, 86_400_000
MOST_BUFFER_BYTES = 2**24


class IioRadio:
    """A `StreamingRadio` with one AD9361 chip, as a Pluto has, or with the two of an FMCOMMS5."""

    def __init__(self, tuning: Tuning, events: Counter[str], has_two_chips: bool = False) -> None:
        adi = libraries.load_adi()
        sync = libraries.load_ad9361().fmcomms5_multichip_sync if has_two_chips else None
        self._tuning = tuning
        self._events = events
        self._is_sending = False
        with translated():
            # pyadi-iio would turn any failure into "No device found".
            self._context = context = libraries.load_iio().Context(_resolved(tuning.uri))
            context.set_timeout(round(min(_TIMEOUT_MS + 1000 * tuning.extra_wait_s, _DAY_MS)))
            self._adc = _device(context, "cf-ad9361-A" if has_two_chips else "cf-ad9361-lpc")
            self._dac = _device(context, "cf-ad9361-dds-core-lpc")
            found = sum(channel.scan_element for channel in self._adc.channels) // 2
            check_channels(found, tuning.channels, "a Pluto needs rev C and the mode 2r2t for two")
            chips = ["ad9361-phy", "ad9361-phy-B"] if has_two_chips else ["ad9361-phy"]
            phys = [_device(context, name) for name in chips]
            kind = adi.FMComms5 if has_two_chips else adi.ad9361 if found > 1 else adi.Pluto
            # FMComms5 takes no open context, but keeps one that it finds in place.
            self._sdr = kind.__new__(kind)
            self._sdr._ctx = context
            self._sdr.__init__(tuning.uri)
            self._sdr.rx_enabled_channels = self._sdr.tx_enabled_channels = list(range(tuning.channels))
            self._sdr.tx_cyclic_buffer = True
            self._adc.set_kernel_buffers_count(KERNEL_BUFFERS)
        self._settings = IioSettings(self._sdr, phys, found // len(phys), tuning, sync)
        model = context.attrs.get("hw_model", context.description)
        self.description = (
            f"{model}, firmware {context.attrs.get('fw_version', 'unknown')}, {found} channel(s)"
        )

    def tune(self) -> None:
        """Stop sending, apply the tuning, and read it back."""
        self.stop()
        with translated():
            self._settings.apply()

    def is_tuned(self) -> bool:
        """Read the settings back, and tell whether all still hold."""
        return all(setting.holds for setting in self.read_settings())

    def send(self, samples: ComplexArray) -> None:
        """Put the samples, (channels, samples), into a new cyclic buffer."""
        # The library neither scales, rounds nor clips.
        counts = np.round(within_full_scale(samples, self._events) * DAC_FULL_SCALE)
        self.stop()
        with translated():
            # An idle DAC latches an underflow too.
            take_flag(self._dac, UNDERFLOW)
            self._sdr.tx(counts[0] if len(counts) == 1 else list(counts))
            self._is_sending = True

    def stop(self) -> None:
        """Close the cyclic buffer, and count an underflow if the DAC latched one."""
        was_sending, self._is_sending = self._is_sending, False
        try:
            with translated():
                if was_sending and take_flag(self._dac, UNDERFLOW):
                    self._events["underflows"] += 1
        finally:
            self._sdr.tx_destroy_buffer()

    def capture(self, count: int) -> ComplexArray:
        """Read (channels, count) from a new buffer, so that no sample is stale."""
        size = count + -count % 4
        if 4 * size * self._tuning.channels > MOST_BUFFER_BYTES:
            raise SettingError(f"cannot capture {count:,} samples at once; its buffers hold 16 MiB")
        try:
            with translated():
                take_flag(self._adc, OVERFLOW)
                if (wait_ms := int(3000 * size / self._tuning.rate_hz)) > 100:
                    self._context.set_timeout(_TIMEOUT_MS + wait_ms)
                self._sdr.rx_buffer_size = size
                samples = np.atleast_2d(self._sdr.rx())
                if take_flag(self._adc, OVERFLOW):
                    self._events["overflows"] += 1
        finally:
            self._sdr.rx_destroy_buffer()
        if samples.shape[1] < size:
            raise TransferError("short_reads")
        return np.asarray(samples[:, :count] / ADC_FULL_SCALE)

    def close(self) -> None:
        """Free the buffers, and mute the transmitter if the radio still answers."""
        # Buffers first: one that the garbage collector frees after its context crashes the process.
        self._sdr.tx_destroy_buffer()
        self._sdr.rx_destroy_buffer()
        with suppress(RadioError), translated():
            self._settings.mute()

    def read_settings(self) -> Iterator[Setting]:
        """Read the settings back, one by one."""
        with translated():
            yield from self._settings.read()

    def receive_stream(self, block_samples: int) -> IioReceiveStream:
        """Open a lasting buffer to receive with."""
        return IioReceiveStream(self._adc, self._tuning.channels, block_samples, self._events)

    def transmit_stream(self, frame_samples: int, lead_frames: int) -> IioTransmitStream:
        """Open a lasting buffer to send with."""
        with translated():
            self._sdr.disable_dds()
        return IioTransmitStream(self._dac, (self._tuning.channels, frame_samples), lead_frames, self._events)


def _resolved(uri: str) -> str:
    """libiio would search the network for a name that does not resolve."""
    if not uri.startswith("ip:") or "[" in uri:
        return uri
    host, colon, port = uri.removeprefix("ip:").partition(":")
    return f"ip:{socket.gethostbyname(host)}{colon}{port}"


def _device(context: Any, name: str) -> Any:
    if (device := context.find_device(name)) is None:
        raise SettingError(f"has no device {name}; check its `driver`")
    return device


def _uri_problem(uri: str) -> str | None:
    return None if _URI.fullmatch(uri) else "must name one radio, as in ip:192.168.2.1 or usb:1.4.5"


def _ad9361_version() -> str:
    libraries.load_ad9361()
    return f"bindings {version('pylibad9361')}"


PLUTO = Driver(
    open=IioRadio,
    most_channels=2,
    uri_problem=_uri_problem,
    default_tx_gain_db=-40.0,
    libraries=(
        Library("libiio", lambda: "{}.{}".format(*libraries.load_iio().version)),
        Library("pyadi-iio", lambda: libraries.load_adi().__version__),
    ),
    emulation=Emulation("iiod", channels=lambda needed: needed),
    streaming=Streaming(lead_s=4.5e-3, block_samples=lambda frame_samples: frame_samples, keeps_time=False),
)
AD9361 = PLUTO._replace(emulation=Emulation("iiod", channels=lambda needed: 2))
FMCOMMS5 = PLUTO._replace(
    open=functools.partial(IioRadio, has_two_chips=True),
    most_channels=4,
    libraries=(*PLUTO.libraries, Library("libad9361", _ad9361_version)),
    emulation=Emulation("iiod", channels=lambda needed: 4),
)
