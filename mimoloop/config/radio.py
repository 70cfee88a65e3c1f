"""The `radio` block."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from mimoloop.config.addresses import checked_address
from mimoloop.config.section import AnySpelling, Decibels, Hertz, KeyProblemError, Real, Section, Whole

BASE_STATION: Literal["base-station"] = "base-station"
Role = int | Literal["base-station"]

_MOST_CHANNELS = {"pluto": 2, "ad9361": 2, "fmcomms5": 4, "soapy": 8}
_IIO_URI = re.compile(r"ip:[\w.:\[\]%-]+|usb:\d+\.\d+\.\d+|serial:\S+|local:")
_SOAPY_KEYS = ("master_clock_hz", "clock_source", "time_source", "rx_antenna")


class Device(Section, title="in a radio"):
    driver: Annotated[Literal["pluto", "ad9361", "fmcomms5", "soapy"], AnySpelling]
    uri: Annotated[str, Field(max_length=255)]
    tx_gain_db: Annotated[Decibels, Field(ge=-100, le=100)] | None = None
    rx_gain_db: Annotated[Decibels, Field(ge=-100, le=100)] = 30
    master_clock_hz: Hertz | None = None
    clock_source: str | None = None
    time_source: str | None = None
    rx_antenna: str | None = None

    @model_validator(mode="after")
    def _names_one_radio(self) -> Self:
        """An empty or vague address would make the library search the network, and use whatever it found."""
        if self.driver != "soapy":
            if not _IIO_URI.fullmatch(self.uri):
                raise KeyProblemError(("uri",), "must name one radio, as in ip:192.168.2.1 or usb:1.4.5")
            for key in _SOAPY_KEYS:
                if getattr(self, key) is not None:
                    raise KeyProblemError((key,), "is only for driver: soapy; take it out")
        elif not re.search(r"(^|,)\s*driver\s*=\s*\w", self.uri):
            raise KeyProblemError(("uri",), "needs a driver key, as in 'driver=uhd,serial=31B92CD'")
        elif re.search(r"\b(addr|serial|resource)1\s*=", self.uri):
            raise KeyProblemError(
                ("uri",), "joins two units, but SoapyUHD locks the clock of only one; use one unit"
            )
        return self

    @property
    def transmit_gain_db(self) -> float:
        """By default 40 dB down on an AD9361, and as low as most other radios go."""
        return self.tx_gain_db if self.tx_gain_db is not None else 0.0 if self.driver == "soapy" else -40.0


class Fault(Section, title="in an entry of radio.faults"):
    at: Annotated[Whole, Field(ge=0)] | Annotated[Literal["base-station"], AnySpelling]
    kind: Annotated[
        Literal[
            "timeout", "short-read", "overflow", "underflow", "late-burst", "retune", "silence", "disconnect"
        ],
        AnySpelling,
    ]
    after: Annotated[Whole, Field(ge=0)] = 20
    lasts_s: Annotated[Real, Field(ge=0.01, le=86_400)] = 1


class Radios(Section, title="under radio"):
    base_station: Device
    ues: tuple[Device, ...]
    emulator: Annotated[str, AfterValidator(checked_address)] = "127.0.0.1:30431"
    faults: tuple[Fault, ...] = ()

    @property
    def roles(self) -> list[Role]:
        return [BASE_STATION, *range(len(self.ues))]

    def device(self, role: Role) -> Device:
        return self.ues[role] if isinstance(role, int) else self.base_station

    def check(self, antennas: int, users: int) -> None:
        if len(self.ues) != users:
            raise KeyProblemError(
                ("radio", "ues"), f"lists {len(self.ues)}, but there are {users} users; give each one radio"
            )
        if antennas > (most := _MOST_CHANNELS[driver := self.base_station.driver]):
            raise KeyProblemError(
                ("antennas",), f"the driver {driver} has at most {most}, and separate units are no array"
            )
        if len(
            {self.device(role).uri for role in self.roles if self.device(role).uri.startswith("ip:")}
        ) < sum(self.device(role).uri.startswith("ip:") for role in self.roles):
            raise KeyProblemError(
                ("radio",), "two radios have one address; every Pluto is shipped as 192.168.2.1, so change it"
            )
        for index, fault in enumerate(self.faults):
            if fault.at not in self.roles:
                raise KeyProblemError(("radio", "faults", index, "at"), f"there is no UE {fault.at}")


def role_name(role: Role) -> str:
    return f"UE {role}" if isinstance(role, int) else "the base station"
