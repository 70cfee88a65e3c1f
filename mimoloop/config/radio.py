"""The `radio` block."""

from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from airlink.radio import DRIVERS, find_driver
from mimoloop.config.network import Address
from mimoloop.config.section import AnySpelling, Decibels, Hertz, KeyProblemError, Real, Section, Whole
from mimoloop.config.spelling import number, suggest
from mimoloop.config.written_forms import WrittenAs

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
    """The settings of one radio: a UE's, the base station's, or one unit of the base station's array."""

    driver: Annotated[str, AnySpelling, AfterValidator(_known_driver), WrittenAs(Literal[*DRIVERS])]
    """The [driver](radios.md#drivers) for this kind of radio. USRPs use `soapy`."""

    uri: Annotated[str, Field(max_length=255)]
    """The radio's address, such as `ip:192.168.2.1` or `usb:1.4.5`, or for `soapy` such as
    `driver=uhd,serial=31B92CD`. mimoloop never searches for radios.
    """

    tx_gain_db: Annotated[Decibels, Field(ge=-100, le=100)] | None = None
    """The transmit gain, on the radio's own scale. `null` takes -40 on an AD9361, whose highest gain is 0,
    and 0 for `soapy`.
    """

    rx_gain_db: Annotated[Decibels, Field(ge=-100, le=100)] = 30
    """The receive gain, on the radio's own scale."""

    master_clock_hz: Hertz | None = None
    """Only for `soapy`: the master clock, which must be a multiple of the sample rate. `null` [chooses
    one](radios.md#settings) for a USRP.
    """

    clock_source: str | None = None
    """Only for `soapy`: the source of the 10 MHz reference, such as `external`. `null` leaves a single radio
    as it is, and means `external` in an array.
    """

    time_source: str | None = None
    """Only for `soapy`: the source of the pulse per second. `null` leaves a single radio as it is, and means
    `external` in an array.
    """

    rx_antenna: str | None = None
    """Only for `soapy`: the port to receive on, such as `RX2`."""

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
    """A [fault](radios.md#faults) that the emulator injects into one radio, to rehearse a failure."""

    at: Annotated[Whole, Field(ge=0)] | Annotated[Literal["base-station"], AnySpelling]
    """Whose radio has the fault: a UE's number, or `base-station`."""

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
    """[What happens](radios.md#faults) to the radio."""

    after: Annotated[Whole, Field(ge=0)] = 20
    """The number of transfers that succeed before the fault."""

    lasts_s: Annotated[Real, Field(ge=0.01, le=86_400)] = 1
    """How long a `silence`, `disconnect`, `busy` or `slow-open` lasts."""

    unit: Annotated[Whole, Field(ge=0)] = 0
    """Which unit of the base station has the fault, counted from 0."""


class Radios(Section, title="under radio"):
    """The radios of [an over-the-air trial](lab.md), and the settings of their emulator.

    All radios are tuned to the config's `carrier_hz` and to its [sample rate](config.md#waveform).
    """

    base_station: DeviceOrUnits
    """The base station's [radio](config.md#one-radio), or a list of units that [form an
    array](radios.md#an-array-of-several-units).
    """

    ues: tuple[Device, ...]
    """One [radio](config.md#one-radio) for each user, in the users' order."""

    mode: Annotated[Literal["repeat", "stream"], AnySpelling] = "repeat"
    """[`repeat`](radios.md#repeat-mode) repeats each frame until every UE has reported.
    [`stream`](radios.md#the-streaming-pipeline) sends each frame once, and implies `transport: zeromq`.
    """

    lead_ms: Annotated[float, number({"ms": 1, "s": 1e3}), Field(ge=0.1, le=200)] | None = None
    """Only for `mode: stream`: how far ahead of the air the base station feeds its radio, rounded up to whole
    frames. `null` takes 4.5 on an AD9361, and 1.5 for `soapy`.
    """

    emulator: Address = "127.0.0.1:30431"
    """The address at which `mimoloop air` serves the base station's radio. The UEs' radios take the next
    ports, followed by the base station's further units.
    """

    emulator_speed: Annotated[Real, Field(ge=1e-3, le=1)] | None = None
    """Only for `mode: stream`: the speed of [the emulated clock](radios.md#the-emulated-clock), as a share of
    the wall clock's. With `null`, the emulated clock waits for the hosts, or under `clock: real-time` follows
    `pace_ms`.
    """

    faults: tuple[Fault, ...] = ()
    """The [faults](config.md#one-fault) that the emulator injects."""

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
