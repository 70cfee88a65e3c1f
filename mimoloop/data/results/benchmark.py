"""The result of `benchmark`, which is also its JSON. docs/recordings.md defines each figure."""

import msgspec

FORMAT_VERSION = 1
# CSI-4CAST trains on the first three, and keeps the others to test how well its models generalise.
MEAN_OF = ("A", "C", "D")
PROFILES = (*MEAN_OF, "B", "E")
MEAN_PROFILE = "mean"
HORIZONS = (1, 2, 3, 4)
SPEEDS_M_S = (1, 10, 30)
SHARED_AR = "shared AR(8)"
# Two for each combination of a speed, a delay spread and an SNR.
DEFAULT_WINDOWS = 108
DEFAULT_SEED = 1


class PublishedScore(msgspec.Struct, frozen=True, kw_only=True):
    """One predictor on one profile, or on the "mean" of A, C and D.

    `nmse` is linear, and `ratio` is that NMSE over the shared AR(8)'s on the same data.
    """

    predictor: str
    profile: str
    nmse: float
    ratio: float


class BenchmarkScore(PublishedScore, frozen=True, kw_only=True):
    """A score on our channels, with 95% intervals, and the NMSE at each of `HORIZONS` and `SPEEDS_M_S`."""

    nmse_ci_low: float
    nmse_ci_high: float
    ratio_ci_low: float
    ratio_ci_high: float
    nmse_by_horizon: list[float]
    nmse_by_speed: list[float]


class Published(msgspec.Struct, frozen=True, kw_only=True):
    """The figures that `source` gives. They were measured on other files than any that mimoloop generates."""

    source: str
    results: list[PublishedScore]


class BenchmarkResult(msgspec.Struct, frozen=True, kw_only=True):
    """The scores of some predictors in the set-up of CSI-4CAST, as `benchmark` returns them.

    The attributes are the fields of the benchmark's JSON. `results` holds a score for each predictor and
    channel profile, and `published` holds the published figures. For all the fields, see docs/recordings.md.
    """

    format_version: int = FORMAT_VERSION
    seed: int
    windows: int
    standard_doppler: bool
    drift: bool
    results: list[BenchmarkScore]
    published: Published

    def score(self, predictor: str, profile: str = MEAN_PROFILE) -> BenchmarkScore:
        """Look up the score of one predictor on one channel profile.

        Args:
            predictor: The predictor's label, such as `"auto"`, `"hold"` or `"shared AR(8)"`.
            profile: `"A"` to `"E"`, or `"mean"` for the mean of the profiles A, C and D.

        Returns:
            The score. Its `nmse` is the normalised mean squared error, not in decibels, and its `ratio` is
            that error divided by the error of the shared AR(8) baseline.

        Raises:
            KeyError: This predictor was not scored on this profile.
        """
        scores = {(score.predictor, score.profile): score for score in self.results}
        if (predictor, profile) not in scores:
            labels, profiles = (list(dict.fromkeys(names)) for names in zip(*scores, strict=True))
            raise KeyError(f"{predictor!r} on {profile!r} was not scored; there are {labels} on {profiles}")
        return scores[predictor, profile]

    def to_json(self) -> str:
        """Return the text that `--json` prints, in which a value that is not finite is null."""
        return msgspec.json.format(msgspec.json.encode(self)).decode() + "\n"
