"""What the rest of the code may ask of a radio, and what a driver checks on its behalf."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from airlink.arrays import ComplexArray
from airlink.link import ExplainedError

# A tone of unit power is sent at this share of full scale, which leaves 15 dB for the peaks.
TRANSMIT_SCALE = 0.25


class RadioError(ExplainedError):
    """A radio cannot be reached, or is gone."""


class SettingError(RadioError):
    """A radio cannot do what it is asked, or its library is missing. Trying again will not help."""


class TransferError(RadioError):
    """One transfer failed, and the next may work. `mishap` is what to count it as."""

    def __init__(self, mishap: str) -> None:
        super().__init__(f"repeated {mishap.replace('_', ' ')}")
        self.mishap = mishap


class Tuning(NamedTuple):
    """Unless it `transmits`, the transmitter is muted and never tuned, since tuning it can radiate."""

    uri: str
    channels: int
    carrier_hz: float
    rate_hz: float
    tx_gain_db: float
    rx_gain_db: float
    transmits: bool
    master_clock_hz: float | None = None
    clock_source: str | None = None
    time_source: str | None = None
    rx_antenna: str | None = None


class Radio(Protocol):
    """Samples are (channels, samples), with a full scale of 1 in I and in Q.

    Any call may raise `TransferError`, or `RadioError` if the radio is gone. None blocks for more than
    seconds. What a driver survives by itself, it counts in the `Counter` that it was opened with.
    """

    description: str

    def tune(self) -> None:
        """Apply the tuning and read it back, or raise `SettingError`."""

    def is_tuned(self) -> bool:
        """False if something else has changed the frequency, the rate or a gain."""

    def send(self, samples: ComplexArray) -> None:
        """Repeat these until the next `send` or `stop`. They are on the air when this returns."""

    def stop(self) -> None:
        """End what is being sent."""

    def capture(self, count: int) -> ComplexArray:
        """Consecutive samples, none of them from before this call."""

    def close(self) -> None:
        """Mute, as far as the radio can still be reached, and let go of it. Never raises."""


def within_full_scale(samples: ComplexArray, mishaps: Counter[str]) -> ComplexArray:
    """All antennas are turned down by one factor if need be, since clipping one would spoil the beams."""
    peak = max(np.abs(samples.real).max(), np.abs(samples.imag).max()) / 0.999
    mishaps["overloads"] += int(peak > 1)
    return samples / peak if peak > 1 else samples


def check_range(key: str, value: float, ranges: Sequence[tuple[float, float]]) -> None:
    if ranges and not any(least <= value <= most for least, most in ranges):
        allowed = " or ".join(f"{least:g} to {most:g}" for least, most in ranges[:4])
        raise SettingError(f"{key} {value:g} is out of its range; use {allowed}")


def check_read_back(settings: Sequence["Setting"]) -> None:
    for setting in settings:
        if not setting.holds:
            raise SettingError(
                f"{setting.key} was set to {setting.wanted:.10g}, but reads {setting.read:.10g}; "
                "choose a value that it can keep"
            )


class Setting(NamedTuple):
    key: str
    wanted: float
    read: float
    tolerance: float

    @property
    def holds(self) -> bool:
        return abs(self.read - self.wanted) <= self.tolerance


def check_channels(found: int, wanted: int, cure: str) -> None:
    if found < wanted:
        raise SettingError(f"has {found} of the {wanted} channels needed; {cure}")
