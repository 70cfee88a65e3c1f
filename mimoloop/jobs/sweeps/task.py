"""One run as a unit of work: its name, its bytes, and what a worker does with them."""

import hashlib
import json
from collections.abc import Callable, Generator, Mapping
from importlib.metadata import version
from typing import NamedTuple, Protocol

from airlink.link import describe
from mimoloop.config.identity import identifying_settings
from mimoloop.config.schema import Config
from mimoloop.data.plugins.serialisation import fingerprint, unpack
from mimoloop.errors import RunError


class Outcome(NamedTuple):
    """The text of the run's summary.json, or else why it failed."""

    summary: str | None
    error: str | None = None


class Pool(Protocol):
    """A way to run packed configs side by side."""

    def __call__(self, tasks: Mapping[str, bytes]) -> Generator[tuple[str, Outcome], None, None]:
        """Yield each task's outcome as it comes. A failed task does not raise. Closing stops the work."""


def run_id(config: Config) -> str:
    """Hash all of a config that its numbers depend on, with its plug-ins and its recordings."""
    from mimoloop.running.wiring.replay import replay_digests

    settings = {
        key: value
        for key, value in identifying_settings(config).items()
        if key.split(".")[0] not in ("name", "network") or key == "network.report_loss"
    }
    digests = [fingerprint(plugin) for plugin in config.plugins()] + replay_digests(config)
    identity = json.dumps([version("mimoloop"), settings, digests])
    return hashlib.sha256(identity.encode()).hexdigest()[:16]


def perform(task: bytes, warn: Callable[[str], None] | None = None) -> Outcome:
    """Run a packed config. This is all that a worker does, and it touches no file."""
    from mimoloop.running.active_run import Options
    from mimoloop.running.runner import execute

    try:
        return Outcome(execute(unpack(task), None, Options(warn=warn)).to_json())
    except Exception as error:
        return Outcome(None, str(error) if isinstance(error, RunError) else describe(error))
