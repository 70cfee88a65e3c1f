"""Pluto, other AD9361 boards and the FMCOMMS5, through pyadi-iio.

Their buffers carry no time, and the kernel keeps old ones. So each capture opens a new buffer, and what is
repeated goes round a cyclic one until the receivers have found it. iio_streams.py has their endless streams.
"""

import functools
import re
import socket
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from typing import Any

import numpy as np

from airlink.arrays import ComplexArray
from airlink.radio import libraries
from airlink.radio.host import iio_needs
from airlink.radio.iio_buffers import MOST_BUFFER_BYTES, OVERFLOW, UNDERFLOW, IioBuffer, translated
from airlink.radio.iio_settings import IioSettings
from airlink.radio.iio_streams import IioReceiveStream, IioTransmitStream
from airlink.radio.interface import (
    Driver,
    Emulation,
    Library,
    RadioError,
    Setting,
    SettingError,
    Streaming,
    Tuning,
    check_channels,
)

_URI = re.compile(r"ip:[\w.:\[\]%-]+|usb:\d+\.\d+\.\d+|serial:\S+|local:")
_TIMEOUT_MS, _DAY_MS = 1500, 86_400_000
# A change of rate calibrates the chip's filters and its digital interface. This is libiio's own default.
_TUNING_TIMEOUT_MS = 5000
_SYNC_FLAGS = 3


class IioRadio:
    """A `StreamingRadio` with one AD9361 chip, as a Pluto has, or with the two of an FMCOMMS5."""

    def __init__(self, tuning: Tuning, events: Counter[str], has_two_chips: bool = False) -> None:
        self._tuning = tuning
        self._events = events
        self._has_two_chips = has_two_chips
        self._repeated: IioBuffer | None = None
        self._timeout_ms = round(min(_TIMEOUT_MS + 1000 * tuning.extra_wait_s, _DAY_MS))
        with translated():
            # pyadi-iio would turn any failure into "No device found".
            self._context = context = libraries.load_iio().Context(_resolved(tuning.uri))
            context.set_timeout(self._timeout_ms)
        self._adc = _device(context, "cf-ad9361-A" if has_two_chips else "cf-ad9361-lpc")
        found = sum(channel.scan_element for channel in self._adc.channels) // 2
        check_channels(found, tuning.channels, "a Pluto needs rev C and the mode 2r2t for two (docs/lab.md)")
        chips = 2 if has_two_chips else 1
        phys = [_device(context, name) for name in ("ad9361-phy", "ad9361-phy-B")[:chips]]
        dacs = [_device(context, name) for name in ("cf-ad9361-dds-core-lpc", "cf-ad9361-dds-core-B")[:chips]]
        self._dac = dacs[0]
        self._settings = IioSettings(phys, dacs, self._adc, found // chips, tuning)
        model = context.attrs.get("hw_model", context.description)
        self.description = (
            f"{model}, firmware {context.attrs.get('fw_version', 'unknown')}, {found} channel(s)"
        )

    def tune(self) -> None:
        """Stop sending, apply the tuning, and read it back."""
        self.stop()
        with self._waiting_longer(_TUNING_TIMEOUT_MS), translated():
            self._settings.apply(self._set_rate, self._synchronise)

    def is_tuned(self) -> bool:
        """Read the settings back, and tell whether all still hold."""
        return all(setting.holds for setting in self.read_settings())

    def send(self, samples: ComplexArray) -> None:
        """Put the samples, (channels, samples), into a new cyclic buffer."""
        self.stop()
        buffer = IioBuffer(self._dac, (len(samples), samples.shape[1]), self._events, is_cyclic=True)
        try:
            buffer.push(samples)
            buffer.take_flag(UNDERFLOW)
        except BaseException:
            buffer.close()
            raise
        self._repeated = buffer

    def stop(self) -> None:
        """Close the cyclic buffer, and count an underflow if the DAC latched one."""
        buffer, self._repeated = self._repeated, None
        if buffer:
            with closing(buffer):
                self._events["underflows"] += buffer.take_flag(UNDERFLOW)

    def capture(self, count: int) -> ComplexArray:
        """Read (channels, count) from a new buffer, so that no sample is stale."""
        size = count + -count % 4
        if 4 * size * self._tuning.channels > MOST_BUFFER_BYTES:
            raise SettingError(f"cannot capture {count:,} samples at once; its buffers hold 16 MiB")
        with (
            self._waiting_longer(int(3000 * size / self._tuning.rate_hz)),
            closing(IioBuffer(self._adc, (self._tuning.channels, size), self._events)) as buffer,
        ):
            buffer.take_flag(OVERFLOW)
            samples = buffer.refill()
            self._events["overflows"] += buffer.take_flag(OVERFLOW)
        return np.ascontiguousarray(samples[:, :count], complex)

    def close(self) -> None:
        """Free the buffer, and mute the transmitter if the radio still answers."""
        buffer, self._repeated = self._repeated, None
        if buffer:
            buffer.close()
        with suppress(RadioError), translated():
            self._settings.release()

    def read_settings(self) -> Iterator[Setting]:
        """Read the settings back, one by one."""
        with translated():
            yield from self._settings.read()

    def receive_stream(self, block_samples: int) -> IioReceiveStream:
        """Open a lasting buffer to receive with."""
        return IioReceiveStream(self._adc, (self._tuning.channels, block_samples), self._events)

    def transmit_stream(self, frame_samples: int, lead_frames: int) -> IioTransmitStream:
        """Open a lasting buffer to send with."""
        return IioTransmitStream(self._dac, (self._tuning.channels, frame_samples), lead_frames, self._events)

    def _set_rate(self, rate_hz: int) -> None:
        """pyadi-iio has the FIR filters. Making its FMComms5 writes to the chips, so not before now."""
        adi = libraries.load_adi()
        kind = adi.FMComms5 if self._has_two_chips else adi.Pluto
        # FMComms5 takes no open context, but keeps one that it finds in place.
        board = kind.__new__(kind)
        board._ctx = self._context
        board.__init__(self._tuning.uri)
        board.sample_rate = rate_hz

    def _synchronise(self) -> None:
        """pyadi-iio syncs two chips after a change of rate, but not of frequency."""
        if self._has_two_chips:
            libraries.load_ad9361().fmcomms5_multichip_sync(self._context, _SYNC_FLAGS)

    @contextmanager
    def _waiting_longer(self, more_ms: int) -> Iterator[None]:
        """A short wait is within the usual timeout, and not worth the round trips."""
        if is_long := more_ms > 100:
            with translated():
                self._context.set_timeout(self._timeout_ms + more_ms)
        try:
            yield
        finally:
            if is_long:
                with suppress(OSError):
                    self._context.set_timeout(self._timeout_ms)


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
    host_needs=iio_needs,
    state_left="its transmit oscillator powered down, its test tones at scale 0, and manual gains",
)
AD9361 = PLUTO._replace(emulation=Emulation("iiod", channels=lambda needed: 2))
FMCOMMS5 = PLUTO._replace(
    open=functools.partial(IioRadio, has_two_chips=True),
    most_channels=4,
    libraries=(*PLUTO.libraries, Library("libad9361", _ad9361_version)),
    emulation=Emulation("iiod", channels=lambda needed: 4),
)
