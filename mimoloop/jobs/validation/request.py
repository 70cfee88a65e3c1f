"""What `predict` is asked for, checked before any file is read."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any, NamedTuple

from mimoloop.config.loading import load_user
from mimoloop.config.plugins import Plugin
from mimoloop.config.spelling import as_text
from mimoloop.config.users import UserGroup
from mimoloop.data.traces.hints import MIN_SNAPSHOTS, Hints, Truth
from mimoloop.errors import ConfigError

DEFAULT_PREDICTORS = ("auto", "rls", "esprit")
DEFAULT_ANTENNAS, DEFAULT_SNR_DB = 4, 20.0
HOLD, MEAN = "hold", "mean"


class Request(NamedTuple):
    """The checked arguments of `predict`.

    Attributes:
        predictors: By its label, the settings of a user that has each predictor.
        horizons: In snapshots. If there are none, the recording's length decides them.
        snr_db, antennas: None leaves each to the recording, or else to its default.
    """

    hints: Hints
    predictors: dict[str, UserGroup]
    horizons: list[int]
    score_from: float
    snr_db: float | None
    antennas: int | None
    truth: Truth | None = None

    @property
    def names_link(self) -> bool:
        """Whether an SNR or an array was given, which then sets the NMSE at which ZFBF breaks even."""
        return self.snr_db is not None or self.antennas is not None


def checked_request(
    hints: Hints,
    predictors: Sequence[Any],
    horizons: Iterable[int],
    score_from: float,
    snr_db: float | None,
    antennas: int | None,
) -> Request:
    """Check the arguments of `predict`, or raise `ConfigError` with the flag at fault."""
    horizons = list(horizons)
    for flag, value, least, most in [
        *(("--horizon", horizon, 1, 100_000) for horizon in horizons),
        ("--segment", MIN_SNAPSHOTS if hints.segment is None else hints.segment, MIN_SNAPSHOTS, 10**12),
        ("--antennas", DEFAULT_ANTENNAS if antennas is None else antennas, 2, 256),
    ]:
        if not isinstance(value, Integral) or not least <= value <= most:
            raise ConfigError(f"{flag} {value}: use a whole number from {least} to {most:,}")
    if hints.rate_hz is not None and not 0 < hints.rate_hz < math.inf:
        raise ConfigError(f"--rate {hints.rate_hz}: give the snapshots a second, as in --rate 750")
    if not 0.05 <= score_from <= 0.95:
        raise ConfigError(f"--score-from {score_from}: use a share of the recording from 0.05 to 0.95")
    if snr_db is not None and not -50 <= snr_db <= 100:
        raise ConfigError(f"--snr-db {snr_db}: use a value from -50 to 100")
    # The fixed mean is always scored, and is no predictor that a UE can have.
    named = [entry for entry in predictors or DEFAULT_PREDICTORS if str(entry).lower() != MEAN]
    users: dict[str, UserGroup] = {}
    for user in map(_user_with, [*named, HOLD]):
        if user not in users.values():
            label = _label(user)
            taken = label in users or (label in (HOLD, MEAN) and user.predictor.name != HOLD)
            users[f"{label} ({len(users) + 1})" if taken else label] = user
    # NumPy's scalars would not go into the JSON.
    snr_db, antennas = None if snr_db is None else float(snr_db), None if antennas is None else int(antennas)
    return Request(hints, users, sorted(set(map(int, horizons))), score_from, snr_db, antennas)


def _user_with(predictor: Any) -> UserGroup:
    user = load_user("predictor", predictor, "--predictor").users[0]
    if user.predictor.name in ("perfect", "blind"):
        raise ConfigError(f"--predictor: {user.predictor.name} needs a simulator's true channel; use another")
    return user


def _label(user: UserGroup) -> str:
    predictor = user.predictor
    changed = predictor.model_dump(exclude_defaults=True, exclude={"name"})
    if isinstance(predictor.name, Plugin):
        changed = changed.get("options", {})
    return " ".join(
        [user.describe_predictor(), *(f"{key}={as_text(value)}" for key, value in changed.items())]
    )
