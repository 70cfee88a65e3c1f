"""Opening a SoapySDR device with a master clock that suits the sample rate, and the meaning of its errors."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from airlink.radio.host import IMAGES_COMMAND, soapy_arguments, soapy_module
from airlink.radio.interface import RadioError, SettingError, Tuning, check_channels

# By UHD's product or else its type, from the UHD manual. These take a master clock only as they are opened.
_MASTER_CLOCKS_HZ = {
    "x300": (184.32e6, 200e6),
    "n320": (245.76e6, 200e6, 250e6),
    "n3xx": (122.88e6, 153.6e6, 125e6),
}
# With two channels. Left to itself, a B2xx changes its master clock with its streams, and so loses its time.
_MOST_B2XX_CLOCK_HZ = 30.72e6


@contextmanager
def translated() -> Iterator[None]:
    """Turn the exceptions of SoapySDR's modules into `RadioError`, or `SettingError` if no retry can help."""
    try:
        yield
    except RadioError:
        raise
    except RuntimeError as error:
        # UHD gives the cause on the later lines.
        message = " ".join(str(error).split())
        if "Could not find path for image" in message:
            raise SettingError(f"lacks an image ({message}); run: {IMAGES_COMMAND}") from error
        if message.startswith("ValueError"):
            raise SettingError(f"refused a setting ({message})") from error
        raise RadioError(f"does not answer ({message})") from error


def open_device(soapy: Any, tuning: Tuning) -> tuple[Any, Tuning]:
    """Open a device, check that it suits the tuning, and give that with the master clock that was chosen."""
    arguments = soapy_arguments(tuning.uri)
    found = next(map(dict, soapy.Device.enumerate(tuning.uri)), {})
    offered = _offered_clocks_hz(arguments | found, tuning.rate_hz)
    if offered and "master_clock_rate" not in arguments:
        clock_hz = tuning.master_clock_hz or _dividing_clock_hz(offered, tuning.rate_hz)
        tuning = tuning._replace(master_clock_hz=clock_hz)
        arguments["master_clock_rate"] = str(clock_hz)
    try:
        device = soapy.Device(",".join(f"{key}={value}" for key, value in arguments.items()))
    except RuntimeError as error:
        # That is all that SoapySDR says if it lacks the module.
        if str(error).endswith("no match"):
            soapy_module(arguments["driver"])
        raise
    try:
        channels = device.getNumChannels(soapy.SOAPY_SDR_RX)
        if tuning.transmits:
            channels = min(channels, device.getNumChannels(soapy.SOAPY_SDR_TX))
        check_channels(channels, tuning.channels, "use a unit with more, or list several")
        if not device.hasHardwareTime():
            raise SettingError("has no clock for timed bursts; use another radio")
    except BaseException:
        device.close()
        raise
    return device, tuning


def _offered_clocks_hz(identity: dict[str, str], rate_hz: float) -> tuple[float, ...]:
    if (kind := identity.get("type", "")) == "b200":
        return (rate_hz * 2 ** max(math.floor(math.log2(_MOST_B2XX_CLOCK_HZ / rate_hz) + 1e-9), 0),)
    return _MASTER_CLOCKS_HZ.get(identity.get("product", ""), _MASTER_CLOCKS_HZ.get(kind, ()))


def _dividing_clock_hz(offered: tuple[float, ...], rate_hz: float) -> float:
    """An even ratio is best, since only that brings in the half-band filters."""
    for step in (2, 1):
        for clock_hz in offered:
            if math.isclose(ratio := clock_hz / rate_hz / step, round(ratio)):
                return clock_hz
    raise SettingError(
        f"has no master clock that {rate_hz:.10g} samples a second divide "
        f"({', '.join(f'{clock_hz / 1e6:g}' for clock_hz in offered)} MHz); change symbol_rate_hz"
    )
