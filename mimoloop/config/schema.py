"""The config. docs/config.md gives the meaning of every key, and a test keeps the two in step."""

import functools
import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from airlink.modem.frame import Frame
from mimoloop.config.channels import Cell
from mimoloop.config.network import Network, is_loopback
from mimoloop.config.plugins import Plugin
from mimoloop.config.radio import Radios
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
from mimoloop.config.spelling import choice_name, number
from mimoloop.config.users import MAX_USERS, UserGroup, UserGroups
from mimoloop.config.waveform import AnyImpairments, Impairments, Waveform, check_frame

FORMAT_VERSION = 1
MAX_FEEDBACK_DELAY = 100_000
MAX_UE_PROCESSES = 128
MAX_COEFFICIENTS = 2**18
MAX_EXHAUSTIVE_SETS = 1_000_000
# Noise at this SNR is lost in the rounding of a double.
_NOISELESS_DB = 300.0
# A frame works out its layout once.
_frame = functools.lru_cache(maxsize=16)(Frame)
# Keys that the first release did not have, with their defaults as text.
_LATER_DEFAULTS = {("waveform.beam_tracking", "true")}


def _known_version(version: int) -> int:
    if version > FORMAT_VERSION:
        raise ValueError(f"this mimoloop reads versions up to {FORMAT_VERSION}, not {version}; upgrade it")
    return version


def _finite_snr(snr_db: object) -> object:
    return _NOISELESS_DB if snr_db in (math.inf, "inf") else snr_db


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
    feedback_delay: Annotated[Whole, Field(ge=1, le=MAX_FEEDBACK_DELAY)] = 1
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
        return (
            implied
            | block
            | ({"transport": "zeromq"} if choice_name(block.get("clock")) == "real-time" else {})
        )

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
        if self.feedback_delay >= self.slots_per_drop:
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
            self.radio.check(self.antennas, self.frame.users)
            if self.clock == "real-time" and self.pace_ms is None:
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

    def _keys_of_one_air(self) -> Iterator[tuple[KeyPath, bool, str]]:
        yield ("radio",), self.radio is not None, "waveform"
        yield ("impairments",), self.impairments != Impairments(), "waveform"
        yield ("record", "iq_slots"), self.record.iq_slots > 0, "waveform"
        yield ("pilot_snr_db",), self.pilot_snr_db is not None and self.sounding == "downlink", "channel"
        for index, user in enumerate(self.users):
            yield ("users", index, "file"), user.file is not None, "waveform"
            yield ("users", index, "pilot_loss"), user.pilot_loss > 0, "channel"
            yield ("users", index, "predictor"), user.predictor.name in ("perfect", "blind"), "channel"

    @property
    def each_user(self) -> list[UserGroup]:
        """The settings of UE 0, UE 1, and so on."""
        return [group for group in self.users for _ in range(group.count)]

    @property
    def slots_per_drop(self) -> int:
        """The number of slots in each drop, warm-up included."""
        return self.warmup_slots + self.slots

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
    def report_lag(self) -> int:
        """The number of further slots that a report may take to arrive.

        In real time, reports may use up a longer feedback delay, unless they are needed slot by slot.
        """
        is_plain = self.air == "channel" and self.sounding == "downlink" and not self.record.estimates
        return self.feedback_delay - 1 if self.clock == "real-time" and is_plain else 0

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
        )

    @property
    def has_outages(self) -> bool:
        """Whether a codeword arrives whole or not at all, as a real one does whatever the rates."""
        return self.scheduler.rates == "outage" or self.air == "waveform"

    def plugins(self) -> list[Plugin]:
        """All code of the user's that this config names."""
        named: list[object] = [self.scheduler.policy, self.scheduler.utility]
        named += [part for user in self.users for part in (user.channel.model, user.predictor.name)]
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
    return {key: text for key, text in config.flattened().items() if (key, text) not in _LATER_DEFAULTS}
