"""One run as a unit of work: its name, its bytes, and what a worker does with them."""

import hashlib
import json
import pickle
from collections.abc import Generator, Mapping
from importlib.metadata import version
from typing import NamedTuple, Protocol

import cloudpickle
import numpy as np

from airlink.link import describe
from mimoloop.config.plugins import Plugin
from mimoloop.config.schema import Config
from mimoloop.errors import ConfigError, RunError


class Outcome(NamedTuple):
    """The text of the run's summary.json, or else why it failed."""

    summary: str | None
    error: str | None = None


class Pool(Protocol):
    def __call__(self, tasks: Mapping[str, bytes]) -> Generator[tuple[str, Outcome], None, None]:
        """Yield each task's outcome as it comes. A failed task does not raise. Closing stops the work."""


def run_id(config: Config) -> str:
    """A name that changes with everything that the numbers depend on."""
    settings = {
        key: value
        for key, value in config.flattened().items()
        if key.split(".")[0] not in ("name", "network")
    }
    identity = json.dumps([version("mimoloop"), settings, _utility_fingerprint(config)])
    return hashlib.sha256(identity.encode()).hexdigest()[:16]


def _utility_fingerprint(config: Config) -> list[str]:
    """A user's function is known by its values, which follow an edit to it or to anything that it uses."""
    utility = config.scheduler.utility
    if not isinstance(utility, Plugin) or utility.target is None:
        return []
    users = sum(not user.has_traffic for user in config.each_user)
    probes = np.random.default_rng(0).uniform(0.1, 1, (4, users)) * np.array([[0.1], [1], [5], [25]])
    try:
        return [f"{utility.target(rates):.12g}" for rates in probes]
    except Exception as error:
        return [describe(error)]


def pack(config: Config) -> bytes:
    """Pickle carries a user's function to our own workers. Nothing that is stored is ever pickled."""
    try:
        packed: bytes = cloudpickle.dumps(config)
    except Exception as error:
        raise ConfigError(
            f"{config.scheduler.utility} cannot be sent to a worker ({describe(error)}); "
            "let it use only plain data"
        ) from error
    return packed


def perform(task: bytes) -> Outcome:
    """Run a packed config. This is all that a worker does, and it touches no file."""
    from mimoloop.runner import execute

    try:
        return Outcome(execute(pickle.loads(task), None, progress=False).to_json())
    except Exception as error:
        return Outcome(None, str(error) if isinstance(error, RunError) else describe(error))
