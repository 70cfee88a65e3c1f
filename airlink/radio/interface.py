"""What the rest of the code may ask of a radio, and what a driver checks on its behalf."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from airlink.arrays import ComplexArray
from airlink.link import ExplainedError

# A tone of unit power is sent at this share of full scale, which leaves 15 dB for the peaks.
TRANSMIT_SCALE = 0.25

Complex = TypeVar("Complex", np.complex64, np.complex128)


class RadioError(ExplainedError):
    """A radio cannot be reached, or is gone."""


class SettingError(RadioError):
    """A radio cannot do what it is asked, or its library is missing. Trying again will not help."""


class TransferError(RadioError):
    """One transfer failed, and the next may work. `event` is what to count it as."""

    def __init__(self, event: str) -> None:
        super().__init__(f"repeated {event.replace('_', ' ')}")
        self.event = event


class Tuning(NamedTuple):
    """The settings of one radio.

    Unless it `transmits`, the transmitter is muted and never tuned, since tuning it can radiate. An
    emulated radio whose clock is slow, or waits, gets an `extra_wait_s` before a stream times out. A radio
    that sends its samples in packets cuts them to suit frames of `frame_samples`.
    """

    uri: str
    channels: int
    carrier_hz: float
    rate_hz: float
    tx_gain_db: float
    rx_gain_db: float
    transmits: bool
    frame_samples: int
    master_clock_hz: float | None = None
    clock_source: str | None = None
    time_source: str | None = None
    rx_antenna: str | None = None
    extra_wait_s: float = 0.0


class Library(NamedTuple):
    """Software of a vendor. `load` returns its version or place, or raises `SettingError` with a command."""

    name: str
    load: Callable[[], str]


class Emulation(NamedTuple):
    """How the emulator stands in for a radio: the protocol it serves, and its channels given those needed."""

    protocol: Literal["iiod", "soapy"]
    channels: Callable[[int], int]


class Streaming(NamedTuple):
    """How a kind of radio streams.

    Attributes:
        lead_s: By default, how long before its time a frame is handed to the radio.
        block_samples: From the samples of a frame to those that a UE reads at once.
        keeps_time: Its samples carry times, so it can send and receive at stated ones.
    """

    lead_s: float
    block_samples: Callable[[int], int]
    keeps_time: bool


class Driver(NamedTuple):
    """All that configs, runs and `doctor` know of one kind of radio. `airlink.radio.DRIVERS` lists them.

    Attributes:
        open: Connects to a radio, which counts the events that it survives in the given `Counter`.
        most_channels: The most antennas that one unit drives coherently.
        uri_problem: Says what is wrong with a URI, if anything. It must name one radio, since a library that
            gets a vague one searches the network and uses whatever it finds.
        default_tx_gain_db: A transmit gain that is safe on a cable.
        libraries: What must be installed.
        options: The optional fields of `Tuning` that the driver heeds.
        emulation: None if `--emulate` cannot stand in for it.
        streaming: None if it can only repeat. Otherwise `open` gives a `StreamingRadio`.
        open_units: Connects to several units as to one radio. None if they cannot share a clock.
        host_needs: What else `doctor` looks for, to reach the real radio at a URI.
        state_left: Says what a closed radio is left with that another program would trip over.
    """

    open: Callable[[Tuning, Counter[str]], "Radio"]
    most_channels: int
    uri_problem: Callable[[str], str | None]
    default_tx_gain_db: float
    libraries: tuple[Library, ...] = ()
    options: tuple[str, ...] = ()
    emulation: Emulation | None = None
    streaming: Streaming | None = None
    open_units: Callable[[Sequence[Tuning], Counter[str]], "Radio"] | None = None
    host_needs: Callable[[str], Sequence[Library]] = lambda uri: ()
    state_left: str | None = None


class Radio(Protocol):
    """An open radio. Its samples are (channels, samples), with a full scale of 1 in I and in Q.

    Any call may raise `TransferError`, or `RadioError` if the radio is gone. None blocks for more than
    seconds. What a driver survives by itself, it counts in the `Counter` that it was opened with.
    """

    description: str

    def tune(self) -> None:
        """Apply the tuning and read it back, or raise `SettingError`."""

    def is_tuned(self) -> bool:
        """Tell whether the frequency, the rate and the gains are still as they were set."""

    def send(self, samples: ComplexArray) -> None:
        """Repeat these until the next `send` or `stop`. They are on the air when this returns."""

    def stop(self) -> None:
        """End what is being sent."""

    def capture(self, count: int) -> ComplexArray:
        """Receive `count` consecutive samples on each channel, none of them from before this call."""

    def close(self) -> None:
        """Mute, as far as the radio can still be reached, and let go of it. Never raises."""


def unit_event(kind: str, unit: int) -> str:
    """Name the count of one unit's share in an event of an array."""
    return f"{kind}/{unit}"


def within_full_scale(samples: NDArray[Complex], events: Counter[str]) -> NDArray[Complex]:
    """Scale all antennas down by one factor if a peak would clip, since clipping would spoil the beams."""
    parts = np.ascontiguousarray(samples).view(samples.real.dtype)
    peak = float(max(parts.max(), -parts.min())) / 0.999
    if peak <= 1:
        return samples
    events["overloads"] += 1
    return np.asarray(samples / peak)


def check_range(key: str, value: float, ranges: Sequence[tuple[float, float]]) -> None:
    """Raise `SettingError` unless the value of this config key lies in one of the radio's ranges."""
    if ranges and not any(least <= value <= most for least, most in ranges):
        allowed = " or ".join(f"{least:g} to {most:g}" for least, most in ranges[:4])
        raise SettingError(f"{key} {value:g} is out of its range; use {allowed}")


def check_read_back(settings: Sequence["Setting"]) -> None:
    """Raise `SettingError` for the first setting that the radio did not keep."""
    for setting in settings:
        if not setting.holds:
            if isinstance(setting.wanted, str):
                raise SettingError(f"{setting.key} is {setting.read}, and cannot be set to {setting.wanted}")
            raise SettingError(
                f"{setting.key} was set to {setting.wanted:.10g}, but reads {setting.read:.10g}; "
                "choose a value that it can keep"
            )


class Setting(NamedTuple):
    """One setting of a radio: the value that was asked for, and the value that was read back."""

    key: str
    wanted: float | str
    read: float | str
    tolerance: float = 0

    @property
    def holds(self) -> bool:
        """Whether the two values agree within the tolerance."""
        if isinstance(self.wanted, str) or isinstance(self.read, str):
            return self.read == self.wanted
        return abs(self.read - self.wanted) <= self.tolerance


def check_channels(found: int, wanted: int, cure: str) -> None:
    """Raise `SettingError`, with the cure, if a radio has fewer channels than are wanted."""
    if found < wanted:
        raise SettingError(f"has {found} of the {wanted} channels needed; {cure}")
