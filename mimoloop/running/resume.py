"""Taking up an interrupted run: checking that it is the same run, and restoring its totals."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mimoloop.config.identity import identifying_settings
from mimoloop.config.schema import Config
from mimoloop.data.metrics.scoring import stored_batches
from mimoloop.data.metrics.totals import RunTotals
from mimoloop.data.storage.folders import running_in
from mimoloop.data.storage.stored_run import StoredRun, open_run
from mimoloop.errors import ConfigError
from mimoloop.running.wiring.replay import replay_warnings

# They change no result, and an error may have asked for another value.
_FREE_KEYS = ("network.address", "network.timeout_s")


@contextmanager
def interrupted_run(folder: Path, config: Config, is_emulated: bool) -> Iterator[StoredRun]:
    """Hold a run folder, or raise `ConfigError` if it is in use, or has another config or other radios."""
    stored = open_run(folder)
    _check_unchanged(stored, config, is_emulated)
    with running_in(stored.folder):
        # The run may have ended only now.
        yield open_run(folder)


def _check_unchanged(stored: StoredRun, config: Config, is_emulated: bool) -> None:
    folder = stored.folder
    before, now = identifying_settings(stored.config), identifying_settings(config)
    changed = [key for key in before | now if before.get(key) != now.get(key) and key not in _FREE_KEYS]
    if changed:
        key, others = changed[0], f", and {len(changed) - 1} more" if len(changed) > 1 else ""
        was, given = (one.flattened().get(key, "not set") for one in (stored.config, config))
        raise ConfigError(
            f"{folder}: cannot be resumed with a changed config: {key} was {was} and is now {given}{others}; "
            f"resume with {folder / 'config.yaml'}, or choose a new folder"
        )
    if config.radio and (stored.summary.radios == "emulated") != is_emulated:
        flag = "--transmit" if is_emulated else "--emulate"
        raise ConfigError(f"{folder}: was run on {stored.summary.radios} radios; resume it with {flag}")


def restore_totals(totals: RunTotals, stored: StoredRun) -> None:
    """Add a folder's records to new totals, and carry over what only its summary holds."""
    for block in stored.current_blocks():
        for batch in stored_batches(block):
            totals.add(batch)
    totals.resume(stored.summary)
    totals.files.restore(stored.folder / "received")
    try:
        longer = stored.config.model_copy(update={"drops": totals.timeline.drops})
        totals.known_warnings += [one for one in replay_warnings(longer) if one not in totals.known_warnings]
    except ConfigError as error:
        raise ConfigError(
            f"{stored.folder}: cannot be resumed, since its trace is too short for a further drop; "
            "run it again in a new folder"
        ) from error
