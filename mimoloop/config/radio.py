"""The `radio` block."""

from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from airlink.radio import DRIVERS, find_driver
from mimoloop.config.network import checked_address
from mimoloop.config.section import AnySpelling, Decibels, Hertz, KeyProblemError, Real, Section, Whole
from mimoloop.config.spelling import number, suggest

if TYPE_CHECKING:
    from airlink.radio.interface import Streaming

BASE_STATION: Literal["base-station"] = "base-station"
Role = int | Literal["base-station"]

_DRIVER_OPTIONS = ("master_clock_hz", "clock_source", "time_source", "rx_antenna")


def _known_driver(name: str) -> str:
    if name not in DRIVERS:
        raise ValueError(f"{name[:40]!r} is unknown; {suggest(name, DRIVERS)}")
    return name


class Device(Section, title="in a radio"):
    """The settings of one radio."""

    driver: Annotated[str, AnySpelling, AfterValidator(_known_driver)]
    uri: Annotated[str, Field(max_length=255)]
    tx_gain_db: Annotated[Decibels, Field(ge=-100, le=100)] | None = None
    rx_gain_db: Annotated[Decibels, Field(ge=-100, le=100)] = 30
    master_clock_hz: Hertz | None = None
    clock_source: str | None = None
    time_source: str | None = None
    rx_antenna: str | None = None

    @model_validator(mode="after")
    def _suits_its_driver(self) -> Self:
        driver = find_driver(self.driver)
        if problem := driver.uri_problem(self.uri):
            raise KeyProblemError(("uri",), problem)
        for key in _DRIVER_OPTIONS:
            if getattr(self, key) is not None and key not in driver.options:
                takers = " or ".join(name for name in DRIVERS if key in find_driver(name).options)
                raise KeyProblemError((key,), f"is only for driver: {takers}; take it out")
        return self

    @property
    def transmit_gain_db(self) -> float:
        """The transmit gain that is set, or else the driver's own, which is low."""
        return find_driver(self.driver).default_tx_gain_db if self.tx_gain_db is None else self.tx_gain_db


def _one_or_several(block: object) -> str:
    return "<several>" if isinstance(block, list | tuple) else "<one>"


DeviceOrUnits = Annotated[
    Annotated[Device, Tag("<one>")]
    | Annotated[tuple[Device, ...], Field(min_length=1, max_length=8), Tag("<several>")],
    Discriminator(_one_or_several),
]


class Unit(NamedTuple):
    """One box of a role's radio. Only the base station's can have more than one."""

    role: Role
    number: int = 0


class Fault(Section, title="in an entry of radio.faults"):
    """A fault that the emulator injects into one radio."""

    at: Annotated[Whole, Field(ge=0)] | Annotated[Literal["base-station"], AnySpelling]
    kind: Annotated[
        Literal[
            "timeout",
            "short-read",
            "overflow",
            "underflow",
            "late-burst",
            "dropped-packet",
            "busy",
            "retune",
            "silence",
            "disconnect",
            "failed-open",
            "slow-open",
            "reference-loss",
            "pps-loss",
            "slip",
        ],
        AnySpelling,
    ]
    after: Annotated[Whole, Field(ge=0)] = 20
    lasts_s: Annotated[Real, Field(ge=0.01, le=86_400)] = 1
    unit: Annotated[Whole, Field(ge=0)] = 0


class Radios(Section, title="under radio"):
    """The radios of the base station and of each UE, and the settings of their emulator."""

    base_station: DeviceOrUnits
    ues: tuple[Device, ...]
    mode: Annotated[Literal["repeat", "stream"], AnySpelling] = "repeat"
    lead_ms: Annotated[float, number({"ms": 1, "s": 1e3}), Field(ge=0.1, le=200)] | None = None
    emulator: Annotated[str, AfterValidator(checked_address)] = "127.0.0.1:30431"
    emulator_speed: Annotated[Real, Field(ge=1e-3, le=1)] | None = None
    faults: tuple[Fault, ...] = ()

    @property
    def roles(self) -> list[Role]:
        """The base station, and then the number of each UE."""
        return [BASE_STATION, *range(len(self.ues))]

    @property
    def units(self) -> list[Unit]:
        """The first unit of each role, and then the base station's others. Emulated ports have this order."""
        further = range(1, len(self.devices(BASE_STATION)))
        return [*map(Unit, self.roles), *(Unit(BASE_STATION, index) for index in further)]

    def devices(self, role: Role) -> tuple[Device, ...]:
        """Look up the units of a role. Several take 10 MHz and PPS from outside unless they say otherwise."""
        given = self.ues[role] if isinstance(role, int) else self.base_station
        if isinstance(given, Device):
            return (given,)
        shared = ("clock_source", "time_source") if len(given) > 1 else ()
        return tuple(
            unit.model_copy(update={key: getattr(unit, key) or "external" for key in shared})
            for unit in given
        )

    def device(self, role: Role) -> Device:
        """Look up the radio of a role, or its first unit."""
        return self.devices(role)[0]

    def streaming(self, role: Role) -> "Streaming":
        """Look up how the radio of a role streams."""
        streaming = find_driver(self.device(role).driver).streaming
        assert streaming, "a config refuses a driver that cannot stream"
        return streaming

    def check(self, antennas: int, users: int, has_uplink: bool) -> None:
        """Raise `KeyProblemError` unless these radios suit so many antennas and users."""
        if len(self.ues) != users:
            raise KeyProblemError(
                ("radio", "ues"), f"lists {len(self.ues)}, but there are {users} users; give each one radio"
            )
        self._check_base_station(antennas)
        addresses = [self.device(role).uri for role in self.roles if self.device(role).uri.startswith("ip:")]
        if len(set(addresses)) < len(addresses):
            raise KeyProblemError(
                ("radio",), "two radios have one address; every Pluto is shipped as 192.168.2.1, so change it"
            )
        for index, fault in enumerate(self.faults):
            if fault.at not in self.roles:
                raise KeyProblemError(("radio", "faults", index, "at"), f"there is no UE {fault.at}")
            if Unit(fault.at, fault.unit) not in self.units:
                raise KeyProblemError(
                    ("radio", "faults", index, "unit"), f"{role_name(fault.at)} has no unit {fault.unit}"
                )
        if self.mode == "stream":
            self._check_streams(has_uplink)
        for key in ("lead_ms", "emulator_speed") if self.mode == "repeat" else ():
            if getattr(self, key) is not None:
                raise KeyProblemError(
                    ("radio", key), "works only with radio.mode: stream; set that, or take this out"
                )

    def _check_base_station(self, antennas: int) -> None:
        units = self.devices(BASE_STATION)
        driver = find_driver(name := units[0].driver)
        for index, unit in enumerate(units if len(units) > 1 else ()):
            if unit.driver != name or driver.open_units is None:
                takers = " or ".join(other for other in DRIVERS if find_driver(other).open_units)
                raise KeyProblemError(
                    ("radio", "base_station", index, "driver"),
                    f"only units of the driver {takers} can share a clock and form an array",
                )
            if unit.uri in [other.uri for other in units[:index]]:
                raise KeyProblemError(
                    ("radio", "base_station", index, "uri"), "is that of another unit; give each its own"
                )
        if antennas % len(units):
            raise KeyProblemError(
                ("antennas",), f"{antennas} cannot be shared evenly by the base station's {len(units)} units"
            )
        if antennas > len(units) * driver.most_channels:
            cure = "list more units" if driver.open_units else "and separate units are no array"
            raise KeyProblemError(
                ("antennas",), f"the driver {name} has at most {driver.most_channels}, {cure}"
            )

    def _check_streams(self, has_uplink: bool) -> None:
        for role in self.roles:
            streaming = find_driver(name := self.device(role).driver).streaming
            if streaming is None:
                raise KeyProblemError(("radio", "mode"), f"the driver {name} cannot stream; use repeat")
            if has_uplink and not streaming.keeps_time:
                raise KeyProblemError(
                    ("sounding",),
                    f"uplink pilots stream only on radios that keep time, and that of {role_name(role)} "
                    f"({name}) does not; set radio.mode: repeat",
                )


def role_key(role: Role) -> str:
    """Name a role for a field or a file, as in "ue2" or "base-station"."""
    return f"ue{role}" if isinstance(role, int) else role


def role_name(role: Role) -> str:
    """Name a role for a message, as in "UE 2" or "the base station"."""
    return f"UE {role}" if isinstance(role, int) else "the base station"
