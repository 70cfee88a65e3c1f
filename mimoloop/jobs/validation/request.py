"""What `predict` is asked for, checked before any file is read."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from mimoloop.config.users import UserGroup
from mimoloop.data.traces.hints import MIN_WINDOW, Hints, Truth
from mimoloop.errors import ConfigError
from mimoloop.jobs.validation.predictor_labels import labelled_predictors

DEFAULT_PREDICTORS = ("auto", "rls", "esprit")
DEFAULT_ANTENNAS, DEFAULT_SNR_DB = 4, 20.0
DEFAULT_HORIZONS = (1, 2, 4, 8, 16, 32)
DEFAULT_SCORE_FROM = 0.5
MEAN = "mean"


class Request(NamedTuple):
    """The checked arguments of `predict`.

    Attributes:
        predictors: By its label, the settings of a user that has each predictor.
        horizons: In snapshots. If there are none, the recording's length decides them.
        given_score_from: None leaves it to the default, which differs for a data set of windows.
        history: The snapshots of each window that predictors get. None leaves it to the windows' length.
        snr_db, antennas: None leaves each to the recording, or else to its default.
    """

    hints: Hints
    predictors: dict[str, UserGroup]
    horizons: list[int]
    given_score_from: float | None
    history: int | None
    snr_db: float | None
    antennas: int | None
    truth: Truth | None = None

    @property
    def score_from(self) -> float:
        """The share of a recording, or of each of its bursts, that precedes the scored snapshots."""
        return self.given_score_from or DEFAULT_SCORE_FROM

    @property
    def names_link(self) -> bool:
        """Whether an SNR or an array was given, which then sets the NMSE at which ZFBF breaks even."""
        return self.snr_db is not None or self.antennas is not None


def checked_request(
    hints: Hints,
    predictors: Sequence[Any],
    horizons: Iterable[int],
    score_from: float | None,
    history: int | None,
    snr_db: float | None,
    antennas: int | None,
) -> Request:
    """Check the arguments of `predict`, or raise `ConfigError` with the flag at fault."""
    horizons = list(horizons)
    for flag, value, least, most in [
        *(("--horizon", horizon, 1, 100_000) for horizon in horizons),
        ("--segment", MIN_WINDOW if hints.segment is None else hints.segment, MIN_WINDOW, 10**12),
        ("--history", 1 if history is None else history, 1, 10**12),
        ("--antennas", DEFAULT_ANTENNAS if antennas is None else antennas, 2, 256),
    ]:
        require_whole(flag, value, least, most)
    if hints.rate_hz is not None and not 0 < hints.rate_hz < math.inf:
        raise ConfigError(f"--rate {hints.rate_hz}: give the snapshots a second, as in --rate 750")
    if score_from is not None and not 0.05 <= score_from <= 0.95:
        raise ConfigError(f"--score-from {score_from}: use a share of the recording from 0.05 to 0.95")
    if history and score_from:
        raise ConfigError("--history and --score-from both say where scoring starts; give one of the two")
    if snr_db is not None and not -50 <= snr_db <= 100:
        raise ConfigError(f"--snr-db {snr_db}: use a value from -50 to 100")
    # The fixed mean is always scored, and is no predictor that a UE can have.
    named = [entry for entry in predictors or DEFAULT_PREDICTORS if str(entry).lower() != MEAN]
    users = labelled_predictors(named, MEAN)
    # NumPy's scalars would not go into the JSON.
    snr_db, antennas = None if snr_db is None else float(snr_db), None if antennas is None else int(antennas)
    history = None if history is None else int(history)
    return Request(hints, users, sorted(set(map(int, horizons))), score_from, history, snr_db, antennas)


def require_whole(flag: str, value: object, least: int, most: int) -> None:
    """Raise `ConfigError` unless a flag's value is a whole number within these bounds."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise ConfigError(f"{flag} {value}: use a whole number from {least} to {most:,}")
