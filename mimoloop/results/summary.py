"""The result of a run, which is also its summary.json. docs/results.md defines each figure."""

import json
import math
from typing import Self

import msgspec

FORMAT_VERSION = 1


class UserSummary(msgspec.Struct, frozen=True, kw_only=True):
    """One user over the scored slots. Rates are in bit per channel use. A share of nothing is NaN."""

    id: int
    channel: str
    predictor: str
    rate: float
    activity: float
    stc_share: float
    outage_share: float
    predictable_share: float
    nmse_db: float
    reported_nmse_db: float
    feedback_bit_rate: float
    offered_rate: float
    backlog: float
    delay_slots: float
    delay_ms: float
    goodput_mbps: float = math.nan
    bler: float = math.nan
    evm_db: float = math.nan
    null_depth_db: float = math.nan
    frame_loss: float = math.nan
    file_intact: bool | None = None
    present_share: float = math.nan
    late_share: float = math.nan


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


class Summary(msgspec.Struct, frozen=True, kw_only=True):
    """A whole run. `slots` counts the scored slots of all drops."""

    format_version: int = FORMAT_VERSION
    name: str
    seed: int
    complete: bool
    slots: int
    slots_per_second: float
    sum_rate: float
    sum_log_rate: float
    min_rate: float
    delay_slots: float
    feedback_bit_rate: float
    zfbf_share: float
    stc_share: float
    streams_per_subband: float = math.nan
    goodput_mbps: float = math.nan
    bler: float = math.nan
    evm_db: float = math.nan
    null_depth_db: float = math.nan
    frame_loss: float = math.nan
    users: list[UserSummary]
    radios: str | None = None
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
        """The text of summary.json. A value that is not finite is null."""
        return msgspec.json.format(msgspec.json.encode(self)).decode() + "\n"

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read summary.json back, with NaN for the figures that are null, or raise `ValueError`."""
        try:
            fields = json.loads(text, object_hook=_restore_nans)
            if fields["format_version"] > FORMAT_VERSION:
                raise ValueError(f"it has format version {fields['format_version']}; upgrade mimoloop")
            return msgspec.convert(fields, cls)
        except (msgspec.ValidationError, KeyError, TypeError) as error:
            raise ValueError(f"it is not a summary ({error})") from error


def _restore_nans(block: dict[str, object]) -> dict[str, object]:
    optional = (
        "v",
        "a_max",
        "theorem_2",
        "folder",
        "file_intact",
        "radios",
        "latency_ms",
        "csi_age_slots",
        "deadline_misses",
    )
    return {key: math.nan if value is None and key not in optional else value for key, value in block.items()}
