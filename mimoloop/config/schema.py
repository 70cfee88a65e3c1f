"""The config. docs/config.md gives the meaning of every key, and a test keeps the two in step."""

import functools
import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from airlink.modem.frame import Frame
from mimoloop.config.channels import Cell
from mimoloop.config.network import Network, is_loopback
from mimoloop.config.plugins import Plugin
from mimoloop.config.predictors import AnyPredictor
from mimoloop.config.radio import BASE_STATION, Radios
from mimoloop.config.scheduler import Scheduler
from mimoloop.config.section import (
    AnySpelling,
    Decibels,
    Hertz,
    KeyPath,
    KeyProblemError,
    Section,
    Whole,
)
from mimoloop.config.spelling import choice_name, key_name, number
from mimoloop.config.udp import UdpTraffic
from mimoloop.config.users import MAX_USERS, UserGroup, UserGroups, udp_users
from mimoloop.config.waveform import AnyImpairments, Impairments, Waveform, check_frame

FORMAT_VERSION = 1
MAX_FEEDBACK_DELAY = 100_000
# The depth at which `feedback_delay: auto` measures the loop.
PROBING_DELAY = 16
# The longest period of NR's CSI reference signals.
MAX_PILOT_PERIOD = 640
MAX_UE_PROCESSES = 128
MAX_COEFFICIENTS = 2**18
MAX_EXHAUSTIVE_SETS = 1_000_000
# Noise at this SNR is lost in the rounding of a double.
_NOISELESS_DB = 300.0
# A frame works out its layout once.
_frame = functools.lru_cache(maxsize=16)(Frame)
# Keys that the first release did not have, with their defaults as text.
_LATER_DEFAULTS = {
    ("waveform.beam_tracking", "true"),
    ("radio.mode", "repeat"),
    ("radio.lead_ms", "null"),
    ("radio.emulator_speed", "null"),
    ("radio.faults.*.unit", "0"),
    ("users.*.channel.drift", "null"),
    ("cell.panel", "null"),
    ("pilot_period", "1"),
}


def _known_version(version: int) -> int:
    if version > FORMAT_VERSION:
        raise ValueError(f"this mimoloop reads versions up to {FORMAT_VERSION}, not {version}; upgrade it")
    return version


def _finite_snr(snr_db: object) -> object:
    return _NOISELESS_DB if snr_db in (math.inf, "inf") else snr_db


def _or_auto(delay: object, as_number: ValidatorFunctionWrapHandler) -> object:
    """Were both kinds tried, an error would only say that a wrong number is not "auto" either."""
    return "auto" if choice_name(delay) == "auto" else as_number(delay)


def _as_list(entries: object) -> object:
    return [entries] if isinstance(entries, str | dict) else entries


class Record(Section, title="under record"):
    """What a run stores beside its records and its summary."""

    estimates: bool = False
    iq_slots: Annotated[Whole, Field(ge=0, le=10**6)] = 0


class Config(Section, title="at the top level"):
    """A checked, unchangeable description of a run. Get one from `load_config`."""

    format_version: Annotated[Whole, Field(ge=1), AfterValidator(_known_version)] = FORMAT_VERSION
    name: Annotated[str, Field(max_length=255)] = "run"
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    antennas: Annotated[Whole, Field(ge=1, le=256)]
    snr_db: Annotated[Decibels, Field(ge=-50, le=100)] = 20
    pilot_snr_db: (
        Annotated[Decibels, Field(ge=-50, le=_NOISELESS_DB), BeforeValidator(_finite_snr)] | None
    ) = None
    carrier_hz: Hertz = 2.6e9
    subbands: Annotated[Whole, Field(ge=1, le=256)] = 1
    bandwidth_hz: Hertz = 3.84e6
    symbol_rate_hz: Hertz = 15_000
    symbols_per_slot: Annotated[Whole, Field(ge=1, le=10**9)] = 20
    pilot_period: Annotated[Whole, Field(ge=1, le=MAX_PILOT_PERIOD)] = 1
    feedback_delay: Annotated[
        Annotated[Whole, Field(ge=1, le=MAX_FEEDBACK_DELAY)] | Literal["auto"], WrapValidator(_or_auto)
    ] = 1
    feedback_bits: Annotated[Whole, Field(ge=2, le=32)] | None = None
    drops: Annotated[Whole, Field(ge=1, le=10**6)] = 1
    warmup_slots: Annotated[Whole, Field(ge=0, le=10**12)] = 1000
    slots: Annotated[Whole, Field(ge=1, le=10**12)] = 2000
    transport: Annotated[Literal["in-process", "zeromq"], AnySpelling] = "in-process"
    clock: Annotated[Literal["lockstep", "real-time"], AnySpelling] = "lockstep"
    pace_ms: Annotated[float, number({"ms": 1, "s": 1e3}), Field(ge=0.01, le=10_000)] | None = None
    air: Annotated[Literal["channel", "waveform"], AnySpelling] = "channel"
    sounding: Annotated[Literal["downlink", "uplink"], AnySpelling] = "downlink"
    calibration_slots: Annotated[Whole, Field(ge=0, le=10_000)] = 100
    users: UserGroups
    compare: Annotated[tuple[AnyPredictor, ...], BeforeValidator(_as_list), Field(max_length=16)] = ()
    waveform: Waveform = Waveform()
    impairments: AnyImpairments = Impairments()
    radio: Radios | None = None
    cell: Cell = Cell()
    scheduler: Scheduler = Scheduler()
    record: Record = Record()
    network: Network = Network()

    @model_validator(mode="before")
    @classmethod
    def _with_what_keys_imply(cls, block: Any) -> Any:
        if not isinstance(block, dict):
            return block
        implied = {"air": "waveform"} if block.get("radio") else {}
        radio = dict(block["radio"]) if isinstance(block.get("radio"), dict | Radios) else {}
        streams = any(
            (key_name(key), choice_name(value)) == ("mode", "stream") for key, value in radio.items()
        )
        needs_processes = streams or choice_name(block.get("clock")) == "real-time"
        return implied | block | ({"transport": "zeromq"} if needs_processes else {})

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        users = sum(group.count for group in self.users)
        if users > MAX_USERS:
            raise KeyProblemError(("users",), f"{users} users are too many; use at most {MAX_USERS}")
        if (coefficients := self.subbands * users * self.antennas) > MAX_COEFFICIENTS:
            raise KeyProblemError(
                ("users",),
                f"users x subbands x antennas is {coefficients:,}; keep it to {MAX_COEFFICIENTS:,} or less",
            )
        if self.transport == "zeromq" and users > MAX_UE_PROCESSES:
            raise KeyProblemError(
                ("transport",), f"zeromq starts at most {MAX_UE_PROCESSES} UEs, not {users}; use in-process"
            )
        if self.feedback_delay == "auto" and not self.streams:
            raise KeyProblemError(
                ("feedback_delay",), "auto measures a loop of radios with radio.mode: stream; give a number"
            )
        for index, predictor in enumerate(self.compare):
            if predictor.name in ("perfect", "blind"):
                raise KeyProblemError(
                    ("compare", index), "reads no estimates, so it cannot be scored on them"
                )
        if self.feedback_delay != "auto" and self.feedback_delay >= self.slots_per_drop:
            raise KeyProblemError(
                ("feedback_delay",),
                f"no report would arrive within {self.slots_per_drop} slots; lower it, or raise slots",
            )
        if self.scheduler.selection == "exhaustive":
            sets = sum(math.comb(users, size) for size in range(1, self.antennas + 1))
            if sets > MAX_EXHAUSTIVE_SETS:
                raise KeyProblemError(
                    ("scheduler", "selection"),
                    f"{users} users on {self.antennas} antennas make more than {MAX_EXHAUSTIVE_SETS:,} "
                    "sets to try in every slot; use greedy",
                )
        return self

    @model_validator(mode="after")
    def _fits_its_air(self) -> Self:
        if self.air == "waveform":
            check_frame(self.frame)
        if self.radio:
            self.radio.check(self.antennas, self.frame.users, self.frame.has_uplink)
            if self.clock == "real-time" and self.pace_ms is None and not self.streams:
                raise KeyProblemError(
                    ("clock",), "radios need a pace_ms; take twice the loop delay that `doctor` measures"
                )
            if not (is_loopback(self.radio.emulator) or self.network.insecure):
                raise KeyProblemError(
                    ("radio", "emulator"),
                    "is open to other hosts, and takes no keys; set network.insecure: true",
                )
        for path, is_set, needed in self._keys_of_one_air():
            if is_set and self.air != needed:
                raise KeyProblemError(path, f"works only with air: {needed}; set that, or take this out")
        return self

    @model_validator(mode="after")
    def _fits_its_pilots(self) -> Self:
        if self.pilot_period == 1:
            return self
        if self.radio and not self.streams:
            raise KeyProblemError(
                ("pilot_period",),
                "needs evenly spaced slots, which radios that repeat do not have; "
                "set radio.mode: stream, or take this out",
            )
        if self.pilot_period >= self.slots_per_drop:
            raise KeyProblemError(
                ("pilot_period",),
                f"leaves only one pilot in {self.slots_per_drop} slots; lower it, or raise slots",
            )
        if self.sounding == "uplink" and 0 < self.calibration_slots <= self.pilot_period:
            raise KeyProblemError(
                ("calibration_slots",),
                f"is too short for pilots in every {self.pilot_period} slots; "
                f"raise it to {10 * self.pilot_period} or more",
            )
        return self

    def _keys_of_one_air(self) -> Iterator[tuple[KeyPath, bool, str]]:
        yield ("radio",), self.radio is not None, "waveform"
        yield ("impairments",), self.impairments != Impairments(), "waveform"
        yield ("record", "iq_slots"), self.record.iq_slots > 0, "waveform"
        yield ("pilot_snr_db",), self.pilot_snr_db is not None and self.sounding == "downlink", "channel"
        for index, user in enumerate(self.users):
            yield ("users", index, "file"), user.file is not None, "waveform"
            yield ("users", index, "traffic"), user.traffic.model == "udp", "waveform"
            yield ("users", index, "pilot_loss"), user.pilot_loss > 0, "channel"
            yield ("users", index, "predictor"), user.predictor.name in ("perfect", "blind"), "channel"

    @property
    def each_user(self) -> list[UserGroup]:
        """The settings of UE 0, UE 1, and so on."""
        return [group for group in self.users for _ in range(group.count)]

    @property
    def udp_users(self) -> dict[int, UdpTraffic]:
        """By user, the traffic of those that are sent real packets, each with its own ports."""
        return udp_users(self.users)

    @property
    def slots_per_drop(self) -> int:
        """The number of slots in each drop, warm-up included."""
        return self.warmup_slots + self.slots

    @property
    def iq_slots(self) -> range:
        """The slots whose samples are recorded."""
        return range(self.warmup_slots, self.warmup_slots + self.record.iq_slots)

    @property
    def slot_s(self) -> float:
        """The length of a slot in seconds. At waveform level it includes the cyclic prefixes."""
        if self.air == "waveform":
            return self.frame.samples / self.sample_rate_hz
        return self.symbols_per_slot / self.symbol_rate_hz

    @property
    def pace_s(self) -> float:
        """The seconds of wall-clock time that a slot is given in real time."""
        return self.slot_s if self.pace_ms is None else self.pace_ms / 1000

    @property
    def streams(self) -> bool:
        """Whether there are radios, and they stream."""
        return self.radio is not None and self.radio.mode == "stream"

    @property
    def emulator_speed(self) -> float | None:
        """The share of the wall clock's speed at which emulated radios run, or None if their clock waits."""
        if not self.streams:
            return 1.0
        assert self.radio
        return self.radio.emulator_speed or (self.slot_s / self.pace_s if self.clock == "real-time" else None)

    @property
    def lead_frames(self) -> int:
        """The number of frames by which a streaming base station feeds its radio ahead."""
        assert self.radio
        lead_ms = self.radio.lead_ms
        return self.slots_in(self.radio.streaming(BASE_STATION).lead_s if lead_ms is None else lead_ms / 1000)

    def slots_in(self, seconds: float) -> int:
        """Count the slots that cover a time."""
        return math.ceil(seconds / self.slot_s - 1e-9)

    @property
    def delay_slots(self) -> int:
        """The feedback delay as a number. For `auto` that is the depth at which the loop is measured."""
        return PROBING_DELAY if self.feedback_delay == "auto" else self.feedback_delay

    @property
    def pilot_age_slots(self) -> float:
        """The mean age of the newest pilot when a report is made, which adds to the feedback delay."""
        return (self.pilot_period - 1) / 2

    @property
    def report_lag(self) -> int:
        """The number of further slots that a report may take to arrive.

        Under a clock, reports may use up a longer feedback delay. A repeating radio has one frame at a time.
        """
        is_pipelined = self.streams or (self.clock == "real-time" and self.radio is None)
        return self.delay_slots - 1 if is_pipelined else 0

    @property
    def sample_rate_hz(self) -> float:
        """The sample rate at waveform level."""
        return self.waveform.subcarriers * self.symbol_rate_hz

    @property
    def frame(self) -> Frame:
        """The layout of the OFDM frame at waveform level."""
        users = sum(group.count for group in self.users)
        return _frame(
            subcarriers=self.waveform.subcarriers,
            symbols=self.symbols_per_slot,
            antennas=self.antennas,
            users=users,
            subbands=self.subbands,
            has_uplink=self.sounding == "uplink",
            pilot_period=self.pilot_period,
        )

    @property
    def has_outages(self) -> bool:
        """Whether a codeword arrives whole or not at all, as a real one does whatever the rates."""
        return self.scheduler.rates == "outage" or self.air == "waveform"

    def plugins(self) -> list[Plugin]:
        """All code of the user's that this config names."""
        named: list[object] = [self.scheduler.policy, self.scheduler.utility]
        named += [part for user in self.users for part in (user.channel.model, user.predictor.name)]
        named += [predictor.name for predictor in self.compare]
        return [part for part in named if isinstance(part, Plugin)]

    def to_yaml(self) -> str:
        """Write every key with its value, defaults included. Loading this gives an equal config."""
        return yaml.safe_dump(
            self.model_dump(mode="json", by_alias=True), sort_keys=False, allow_unicode=True
        )


def identifying_settings(config: Config) -> dict[str, str]:
    """List, by dotted key, the values by which agents and stored sweeps recognise a config.

    A key that the first release did not have is left out at its default, so that every release agrees.
    """
    return {
        key: text
        for key, text in config.flattened().items()
        if (re.sub(r"\.\d+\.", ".*.", key), text) not in _LATER_DEFAULTS
    }
