"""The keys at the top level of a config."""

import functools
import math
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from airlink.modem.frame import Frame
from mimoloop.config.cell import Cell
from mimoloop.config.network import Network
from mimoloop.config.predictors import AnyPredictor
from mimoloop.config.radio import Radios
from mimoloop.config.scheduler import Scheduler
from mimoloop.config.section import AnySpelling, Decibels, Hertz, Section, Whole
from mimoloop.config.spelling import choice_name, key_name, number
from mimoloop.config.users import UserGroups
from mimoloop.config.waveform import AnyImpairments, Impairments, Waveform
from mimoloop.config.written_forms import AlsoWrittenAs, WrittenAs

FORMAT_VERSION = 1
MAX_FEEDBACK_DELAY = 100_000
# The longest period of NR's CSI reference signals.
MAX_PILOT_PERIOD = 640
# Noise at this SNR is lost in the rounding of a double.
_NOISELESS_DB = 300.0
# A frame works out its layout once.
_frame = functools.lru_cache(maxsize=16)(Frame)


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


_FormatVersion = Annotated[
    Whole,
    Field(ge=1),
    AfterValidator(_known_version),
    WrittenAs(Annotated[Whole, Field(ge=1, le=FORMAT_VERSION)]),
]
_PilotSnr = Annotated[
    Decibels, Field(ge=-50, le=_NOISELESS_DB), BeforeValidator(_finite_snr), AlsoWrittenAs(math.inf)
]
_Compared = Annotated[
    tuple[AnyPredictor, ...], BeforeValidator(_as_list), Field(max_length=16), AlsoWrittenAs(AnyPredictor)
]


class Record(Section, title="under record"):
    """What a run stores in addition to its usual [results](results.md)."""

    estimates: bool = False
    """Store each UE's channel estimates in [`estimates.h5`](results.md#estimatesh5), which `mimoloop predict`
    and a `trace` channel can read.
    """

    iq_slots: Annotated[Whole, Field(ge=0, le=10**6)] = 0
    """Store the [IQ samples](waveform.md#recording-samples) of this many scored slots. Needs `air: waveform`.
    """


# Only its subclass `Config` is ever validated, so pydantic need not build a validator for this class.
class TopLevel(Section, title="at the top level", defer_build=True):
    """The settings of one run. Only `antennas` and `users` are required."""

    format_version: _FormatVersion = FORMAT_VERSION
    """The version of the config format. A config with a later version than mimoloop knows is refused."""

    name: Annotated[str, Field(max_length=255)] = "run"
    """The title of the report, and the start of the run folder's name. In a file, the default is the file's
    own name.
    """

    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 1
    """The seed that fixes every random draw."""

    antennas: Annotated[Whole, Field(ge=1, le=256)]
    """The number of antennas at the base station, M."""

    snr_db: Annotated[Decibels, Field(ge=-50, le=100)] = 20
    """The signal-to-noise ratio (SNR): the total transmit power over the noise power, P/N0, for a channel of
    unit power.
    """

    pilot_snr_db: _PilotSnr | None = None
    """The SNR with which each channel coefficient is [estimated from the pilots](model.md#pilots), for a
    channel of unit power. `null` takes `snr_db`. `.inf` is read as 300, which is noiseless in double
    precision. With `air: waveform`, this key needs `sounding: uplink`.
    """

    carrier_hz: Hertz = 2.6e9
    """The carrier frequency."""

    subbands: Annotated[Whole, Field(ge=1, le=256)] = 1
    """The number of [subbands](model.md#subbands): parts of the band that are predicted, reported and
    scheduled separately.
    """

    bandwidth_hz: Hertz = 3.84e6
    """The width of the band that the subbands divide. Only `scm` and `cdl` channels use it, and only with
    `air: channel`.
    """

    symbol_rate_hz: Hertz = 15_000
    """The symbols per second. With `air: waveform`, this is the subcarrier spacing."""

    symbols_per_slot: Annotated[Whole, Field(ge=1, le=10**9)] = 20
    """The length of a [slot](model.md#one-slot), which is the time for which one scheduling decision holds.
    """

    pilot_period: Annotated[Whole, Field(ge=1, le=MAX_PILOT_PERIOD)] = 1
    """With a period of n, only [every n-th slot has pilots](prediction.md#pilots-in-every-n-th-slot). On
    radios, a period above 1 needs `radio.mode: stream`.
    """

    feedback_delay: Annotated[
        Annotated[Whole, Field(ge=1, le=MAX_FEEDBACK_DELAY)] | Literal["auto"], WrapValidator(_or_auto)
    ] = 1
    """The slots from a UE's report to the transmission that the report steers, and so how far ahead the UE
    predicts. It is at least 1, because a slot's pilots and data are sent together. On radios that stream,
    `auto` [measures the delay that the loop needs](radios.md#the-streaming-pipeline).
    """

    feedback_bits: Annotated[Whole, Field(ge=2, le=32)] | None = None
    """[Quantise](prediction.md#quantised-feedback) each reported complex coefficient to this many bits.
    `null` does not quantise.
    """

    drops: Annotated[Whole, Field(ge=1, le=10**6)] = 1
    """The number of [drops](model.md#drops-and-warm-up), which are independent draws of all channels.
    Predictors and queues start afresh in each drop.
    """

    warmup_slots: Annotated[Whole, Field(ge=0, le=10**12)] = 1000
    """The slots at the start of each drop in which predictors learn and queues settle. They are recorded, but
    not scored.
    """

    slots: Annotated[Whole, Field(ge=1, le=10**12)] = 2000
    """The slots of each drop that follow the warm-up and are scored."""

    transport: Annotated[Literal["in-process", "zeromq"], AnySpelling] = "in-process"
    """How the UEs reach the controller. `in-process` runs everything in one process, and `zeromq` gives each
    UE a process of its own. Both give the same numbers.
    """

    clock: Annotated[Literal["lockstep", "real-time"], AnySpelling] = "lockstep"
    """`lockstep` waits for every UE in each slot, so that a run can be repeated.
    [`real-time`](radios.md#real-time) waits for no UE, and implies `transport: zeromq`.
    """

    pace_ms: Annotated[float, number({"ms": 1, "s": 1e3}), Field(ge=0.01, le=10_000)] | None = None
    """The wall-clock time that each slot gets under `clock: real-time`. `null` takes the slot's own length.
    """

    air: Annotated[Literal["channel", "waveform"], AnySpelling] = "channel"
    """How a transmission is simulated. `channel` computes rates from mutual information.
    [`waveform`](waveform.md) sends OFDM samples and decodes real bits.
    """

    sounding: Annotated[Literal["downlink", "uplink"], AnySpelling] = "downlink"
    """Who sends the pilots: the base station (`downlink`), or the UEs
    ([`uplink`](waveform.md#uplink-sounding)).
    """

    calibration_slots: Annotated[Whole, Field(ge=0, le=10_000)] = 100
    """With `sounding: uplink`, the slots at the start of each drop that calibrate the base station's receive
    chains against its transmit chains.
    """

    users: UserGroups
    """The users, as a list of [groups](config.md#users). A number stands for that many users with the default
    settings.
    """

    compare: _Compared = ()
    """Further predictors to [score on the run's channel estimates](lab.md#comparing-predictors), beside each
    user's own predictor and `hold`. `perfect` and `blind` read no estimates, so they cannot be compared.
    """

    waveform: Waveform = Waveform()
    """The settings of [the modem](config.md#waveform)."""

    impairments: AnyImpairments = Impairments()
    """The [flaws of simulated radios](config.md#impairments). Needs `air: waveform`."""

    radio: Radios | None = None
    """The [radios](config.md#radio) to run on. This key implies `air: waveform`. With `null`, the air is
    simulated.
    """

    cell: Cell = Cell()
    """The base station's [array and sector](config.md#cell), for `scm` and `cdl` channels."""

    scheduler: Scheduler = Scheduler()
    """How the base station [chooses users and rates](config.md#scheduler)."""

    record: Record = Record()
    """What [else to store](config.md#record) in the run folder."""

    network: Network = Network()
    """The [link](config.md#network) that carries the UEs' reports to the controller."""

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

    @property
    def slots_per_drop(self) -> int:
        """The number of slots in each drop, warm-up included."""
        return self.warmup_slots + self.slots

    @property
    def streams(self) -> bool:
        """Whether there are radios, and they stream."""
        return self.radio is not None and self.radio.mode == "stream"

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
