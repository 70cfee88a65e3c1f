"""The result of a run, which is also its summary.json. docs/results.md defines each metric.

To add a metric, declare it here with a default of NaN, and compute it in `mimoloop.data.metrics.means`.
Its annotations put it into sweeps and tables. summary.json and `--at-least` follow from its type.
"""

import json
import math
from typing import Annotated, Literal, NamedTuple, Self, TypeVar, get_args, get_type_hints

import msgspec

FORMAT_VERSION = 1


class Swept(NamedTuple):
    """Marks a metric that sweeps report.

    Attributes:
        needs: What a run must have for the metric to exist.
        title: If given, the sweep's table and plots show the metric under this title.
    """

    needs: Literal["traffic", "waveform", "feedback_bits"] | None = None
    title: str | None = None


class Shown(NamedTuple):
    """Marks a metric that the terminal and the report show, times `scale` and in the format `style`."""

    table: Literal["headlines", "users", "modem", "traffic", "packets"]
    heading: str
    style: str
    scale: float = 1


Mark = TypeVar("Mark", Swept, Shown)


def marked_metrics(struct: type, kind: type[Mark]) -> list[tuple[str, Mark]]:
    """List the fields of `Summary` or `UserSummary` that have this kind of mark, each with its mark."""
    hints = get_type_hints(struct, include_extras=True)
    return [(name, mark) for name, hint in hints.items() for mark in get_args(hint) if isinstance(mark, kind)]


class UserSummary(msgspec.Struct, frozen=True, kw_only=True):
    """The results of one user, as means over the scored slots of a run. `Summary.users` holds one a user.

    The attributes are the fields of a user in summary.json, such as `rate` (in bit per channel use) and
    `nmse_db` (the prediction error). A figure that the run could not measure is NaN. For all the fields, see
    docs/results.md.
    """

    id: int
    channel: str
    predictor: str
    offered_rate: Annotated[float, Shown("traffic", "Offered", "#.3g")]
    rate: Annotated[float, Swept(), Shown("users", "Rate", "#.3g"), Shown("traffic", "Served", "#.3g")]
    activity: Annotated[float, Swept(), Shown("users", "Active", ".0%")]
    stc_share: Annotated[float, Swept(), Shown("users", "STC", ".0%")]
    outage_share: Annotated[float, Swept(), Shown("users", "Outage", ".0%")]
    predictable_share: float
    nmse_db: Annotated[float, Swept(), Shown("users", "NMSE", ".1f")]
    reported_nmse_db: Annotated[float, Swept(), Shown("users", "Reported", ".1f")]
    feedback_bit_rate: float
    backlog: Annotated[float, Swept("traffic"), Shown("traffic", "Backlog", ",.1f")]
    delay_slots: Annotated[float, Swept("traffic"), Shown("traffic", "Delay (slots)", ",.1f")]
    delay_ms: Annotated[float, Shown("traffic", "Delay (ms)", ",.1f")]
    goodput_mbps: Annotated[float, Swept("waveform"), Shown("modem", "Mbit/s", "#.3g")] = math.nan
    bler: Annotated[float, Swept("waveform"), Shown("modem", "BLER", ".1%")] = math.nan
    evm_db: Annotated[float, Swept("waveform"), Shown("modem", "EVM", ".1f")] = math.nan
    null_depth_db: Annotated[float, Swept("waveform"), Shown("modem", "Null depth", ".1f")] = math.nan
    frame_loss: Annotated[float, Swept("waveform"), Shown("modem", "Frames lost", ".1%")] = math.nan
    file_intact: bool | None = None
    present_share: float = math.nan
    late_share: float = math.nan
    restarts: int = 0
    unreported_share: Annotated[float, Shown("modem", "Unreported", ".1%")] = math.nan
    doppler_spread_hz: Annotated[float, Shown("modem", "Doppler (Hz)", ".1f")] = math.nan
    packets_offered: Annotated[int | None, Shown("packets", "Offered", ",")] = None
    packets_delivered: Annotated[int | None, Shown("packets", "Delivered", ",")] = None
    packets_dropped: Annotated[int | None, Shown("packets", "Dropped", ",")] = None
    packets_lost: Annotated[int | None, Shown("packets", "Lost", ",")] = None
    packet_loss: Annotated[float, Shown("packets", "Loss", ".1%")] = math.nan
    packet_delay_ms: Annotated[float, Shown("packets", "Delay (ms)", ",.1f")] = math.nan
    worst_packet_delay_ms: Annotated[float, Shown("packets", "Worst (ms)", ",.1f")] = math.nan
    wall_packet_delay_ms: Annotated[float, Shown("packets", "Wall delay (ms)", ",.1f")] = math.nan
    wall_goodput_mbps: Annotated[float, Shown("packets", "Wall Mbit/s", "#.3g")] = math.nan


class PredictorScore(msgspec.Struct, frozen=True, kw_only=True):
    """One predictor's error on one user's estimates, a feedback delay ahead, and its gain over `hold`."""

    user: int
    predictor: str
    nmse_db: float
    gain_db: float


class Theorem2(msgspec.Struct, frozen=True, kw_only=True):
    """The paper's bounds beside what was measured. They are proved only for runs that are `covered`."""

    c: float
    utility: float
    utility_gap_bound: float
    optimum_bound: float
    weighted_queues: float
    weighted_queues_bound: float
    covered: bool


class Spread(msgspec.Struct, frozen=True, kw_only=True):
    """The median, the 99th percentile and the largest of many values."""

    median: float
    p99: float
    worst: float


class Segment(msgspec.Struct, frozen=True, kw_only=True):
    """The part of a run from its first start, or from a resume, to its next stop. Times are in ISO 8601."""

    first_drop: int
    slots_run: int
    started_at: str | None = None
    ended_at: str | None = None


class Summary(msgspec.Struct, frozen=True, kw_only=True):
    """The results of a run, as means over its scored slots. `run` returns it, and stores it as summary.json.

    The attributes are the fields of that file, such as `sum_rate` (in bit per channel use), `warnings`, and
    `users`, which holds a `UserSummary` for each user. For all the fields, see docs/results.md.
    """

    format_version: int = FORMAT_VERSION
    name: str
    seed: int
    complete: bool
    sum_rate: Annotated[float, Swept(title="Sum rate"), Shown("headlines", "Sum rate", "#.4g")]
    sum_log_rate: Annotated[float, Swept(title="Sum log rate"), Shown("headlines", "Sum log rate", ".2f")]
    min_rate: Annotated[float, Swept(title="Least rate")]
    zfbf_share: Annotated[float, Swept()]
    stc_share: Annotated[float, Swept()]
    delay_slots: Annotated[float, Swept("traffic", "Mean delay (slots)")]
    feedback_bit_rate: Annotated[
        float, Swept("feedback_bits"), Shown("headlines", "Feedback kbit/s", ",.1f", scale=1e-3)
    ]
    goodput_mbps: Annotated[
        float, Swept("waveform", "Goodput (Mbit/s)"), Shown("headlines", "Goodput Mbit/s", "#.3g")
    ] = math.nan
    bler: Annotated[float, Swept("waveform")] = math.nan
    evm_db: Annotated[float, Swept("waveform")] = math.nan
    null_depth_db: Annotated[float, Swept("waveform")] = math.nan
    frame_loss: Annotated[float, Swept("waveform")] = math.nan
    streams_per_subband: Annotated[float, Swept(), Shown("headlines", "Streams a subband", ".2f")] = math.nan
    slots: Annotated[int, Shown("headlines", "Scored slots", ",")]
    slots_per_second: Annotated[float, Shown("headlines", "Slots a second", ",.0f")]
    planned_slots: int | None = None
    started_at: str | None = None
    ended_at: str | None = None
    segments: list[Segment] = []
    users: list[UserSummary]
    radios: str | None = None
    radio_mode: str | None = None
    emulator_clock: str | None = None
    emulator_speed: float = math.nan
    air_time_share: float = math.nan
    feedback_delay: int | None = None
    comparison: list[PredictorScore] = []
    mishaps: dict[str, dict[str, int]] = {}
    latency_ms: Spread | None = None
    csi_age_slots: Spread | None = None
    deadline_misses: int | None = None
    missed_share: float = math.nan
    dropped_messages: dict[str, int] = {}
    warnings: list[str]
    v: float | None
    a_max: list[float] | None
    theorem_2: Theorem2 | None
    folder: str | None
    versions: dict[str, str]

    def to_json(self) -> str:
        """Return the text of summary.json, in which a value that is not finite is null."""
        return msgspec.json.format(msgspec.json.encode(self)).decode() + "\n"

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read the text of a summary.json. A figure that is null there becomes NaN.

        Args:
            text: The content of the file.

        Raises:
            ValueError: The text is not a summary, or was written by a later mimoloop.
        """
        try:
            fields = json.loads(text, object_hook=_restore_nans)
            if fields["format_version"] > FORMAT_VERSION:
                raise ValueError(f"it has format version {fields['format_version']}; upgrade mimoloop")
            return msgspec.convert(fields, cls)
        except (msgspec.ValidationError, KeyError, TypeError) as error:
            raise ValueError(f"it is not a summary ({error})") from error


_MAY_BE_NONE = {
    name
    for struct in (Summary, UserSummary)
    for name, hint in get_type_hints(struct).items()
    if type(None) in get_args(hint)
}


def _restore_nans(block: dict[str, object]) -> dict[str, object]:
    return {
        key: math.nan if value is None and key not in _MAY_BE_NONE else value for key, value in block.items()
    }
