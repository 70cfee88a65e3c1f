"""The result of a run, which is also its summary.json. docs/results.md defines each figure."""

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


class Summary(msgspec.Struct, frozen=True, kw_only=True):
    """A whole run. `slots` counts the scored slots of all drops."""

    format_version: int = FORMAT_VERSION
    name: str
    complete: bool
    slots: int
    slots_per_second: float
    sum_rate: float
    sum_log_rate: float
    min_rate: float
    zfbf_share: float
    stc_share: float
    users: list[UserSummary]
    warnings: list[str]
    v: float | None
    a_max: list[float] | None
    folder: str | None
    versions: dict[str, str]

    def to_json(self) -> str:
        """The text of summary.json. A value that is not finite is null."""
        return msgspec.json.format(msgspec.json.encode(self)).decode() + "\n"
