"""The result of `predict`, which is also its prediction.json. docs/recordings.md defines each figure."""

from typing import Literal

import msgspec

FORMAT_VERSION = 1


class Score(msgspec.Struct, frozen=True, kw_only=True):
    """One predictor at one horizon, against the recorded samples or their clean copy, with 95% intervals.

    The `denoised` figures have the noise floor removed, and are None where it is too uncertain for that.
    `sgcs` is the squared generalised cosine similarity, and is None for one transmit antenna.
    """

    predictor: str
    horizon: int
    horizon_s: float
    nmse_db: float
    ci_low_db: float
    ci_high_db: float
    denoised_nmse_db: float | None = None
    denoised_ci_low_db: float | None = None
    denoised_ci_high_db: float | None = None
    sgcs: float | None = None


class LinkVerdict(msgspec.Struct, frozen=True, kw_only=True):
    """What the best scores mean for a user of a base station with these antennas, at this SNR.

    `is_withheld` replaces `predictable` if the scores could be as good without a predictable channel.
    """

    antennas: int
    snr_db: float
    break_even_db: float
    predictable: bool
    max_delay: int
    max_delay_s: float
    max_delay_is_lower_bound: bool
    is_withheld: bool = False


class Aligned(msgspec.Struct, frozen=True, kw_only=True):
    """Scores after each snapshot was fitted to the one before it. That uses the target, so it flatters."""

    method: str
    noise_floor_db: float
    results: list[Score]
    link: LinkVerdict


class Tracked(Aligned, frozen=True, kw_only=True):
    """Causal scores with the oscillator tracked as a UE does, up to a phase that no beam notices."""


class LoopVerdict(msgspec.Struct, frozen=True, kw_only=True):
    """Whether the scheduler will beamform to a user, in the loop for which `sound` or a run recorded it.

    `predictable` is None if the loop's delay is unknown, or beyond what was tested. `max_delay` is None if
    ZFBF wins at every delay that was tested. docs/recordings.md defines each field.
    """

    user: int
    predictable: bool | None
    method: str
    predictor: str
    better_predictor: str | None
    is_without_prediction: bool
    predictable_share: float
    nmse_db: float
    break_even_db: float
    max_delay: int | None
    max_delay_s: float
    longest_tested: int
    longest_tested_s: float
    antennas: int
    antennas_source: str
    snr_db: float
    snr_source: str
    feedback_delay: int | None
    feedback_delay_s: float
    feedback_delay_source: str
    is_tracked: bool = False


class Windows(msgspec.Struct, frozen=True, kw_only=True):
    """The `count` windows of a data set that were scored. Predictors got `history` of each one's `length`."""

    count: int
    length: int
    history: int


class Validation(msgspec.Struct, frozen=True, kw_only=True):
    """The scores of some predictors on a recording, and whether to trust them, as `predict` returns them.

    The attributes are the fields of prediction.json. `results` holds a score for each predictor and horizon,
    always on the samples as they were recorded. For all the fields, see docs/recordings.md.
    """

    format_version: int = FORMAT_VERSION
    trace: str
    snapshots: int
    tones: int
    links: int
    transmit_antennas: int | None = None
    rate_hz: float
    bursts: int
    noise_bursts: int
    windows: Windows | None = None
    scored_snapshots: int
    coherent: bool
    coherence_finding: Literal["coherent", "incoherent", "undetermined"] | None = None
    coherence: str
    evenly_sampled: bool | None
    scored_against: Literal["recording", "truth"] = "recording"
    noise_floor_db: float
    results: list[Score]
    link: LinkVerdict
    aligned: Aligned | None
    tracked: Tracked | None = None
    judged_by: Literal["results", "tracked"] | None = None
    verdict: LoopVerdict | None = None
    guesses: list[str] = msgspec.field(default_factory=list)
    notes: list[str]
    folder: str | None

    def to_json(self) -> str:
        """Return the text of prediction.json, in which a value that is not finite is null."""
        return msgspec.json.format(msgspec.json.encode(self)).decode() + "\n"
