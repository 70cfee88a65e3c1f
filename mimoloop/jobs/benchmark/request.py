"""What `benchmark` is asked for, checked before anything is generated."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mimoloop.config.spelling import suggest
from mimoloop.config.users import UserGroup
from mimoloop.data.results.benchmark import PROFILES, SHARED_AR, SPEEDS_M_S
from mimoloop.errors import ConfigError
from mimoloop.jobs.validation.predictor_labels import labelled_predictors
from mimoloop.jobs.validation.request import require_whole

DEFAULT_PREDICTOR = "auto"
# An interval needs two windows at each speed.
_LEAST_WINDOWS = 2 * len(SPEEDS_M_S)


class BenchmarkRequest(NamedTuple):
    """The checked arguments of `benchmark`.

    Attributes:
        predictors: By its label, the settings of a user that has each predictor.
        windows: Of each profile.
        workers: How many processes to use, or None for one a core.
    """

    predictors: dict[str, UserGroup]
    profiles: list[str]
    windows: int
    seed: int
    standard_doppler: bool
    drift: bool
    workers: int | None


def checked_request(
    predictors: Sequence[Any],
    profiles: Sequence[str],
    windows: int,
    seed: int,
    standard_doppler: bool,
    drift: bool,
    workers: int | None,
) -> BenchmarkRequest:
    """Check the arguments of `benchmark`, or raise `ConfigError` with the flag at fault."""
    require_whole("--windows", windows, _LEAST_WINDOWS, 100_000)
    require_whole("--seed", seed, 0, 2**63 - 1)
    require_whole("--workers", 1 if workers is None else workers, 1, 1024)
    letters = [_letter(name) for names in profiles for name in str(names).split(",")] or PROFILES
    return BenchmarkRequest(
        labelled_predictors(predictors or [DEFAULT_PREDICTOR], SHARED_AR),
        [profile for profile in PROFILES if profile in letters],
        int(windows),
        int(seed),
        bool(standard_doppler),
        bool(drift),
        workers and int(workers),
    )


def _letter(name: str) -> str:
    letter = name.strip().upper().removeprefix("CDL").lstrip("-_ ")
    if letter not in PROFILES:
        raise ConfigError(f"--profile {name}: {suggest(letter, sorted(PROFILES))}")
    return letter
