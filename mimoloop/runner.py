"""One run from start to end: compile, connect, loop over the drops, and keep the results."""

import itertools
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from airlink.link import ExplainedError, Link, PeerError
from mimoloop.config.schema import Config
from mimoloop.errors import RunError
from mimoloop.processes.blas import one_blas_thread
from mimoloop.processes.interrupts import deferred_interrupts
from mimoloop.progress import ShowProgress, show_progress
from mimoloop.results.modem_records import modem_records
from mimoloop.results.run_folder import RunFolder
from mimoloop.results.scoring import Slot, score
from mimoloop.results.summary import Summary
from mimoloop.results.tally import Tally
from mimoloop.wiring.loop import run_drop
from mimoloop.wiring.replay import replay_cautions
from mimoloop.wiring.transport import in_process_link, open_link

_BLOCK_SLOTS = 500
_REHEARSED_SLOTS = 3


def execute(
    config: Config, out: Path | None, *, progress: bool, announce: Callable[[str], None] | None = None
) -> Summary:
    """Run `config`. With `announce`, wait for UEs that the user starts (see `open_link`)."""
    # Reads every file that the config names, before a folder is made.
    tally = Tally(config, replay_cautions(config))
    folder = None if out is None else RunFolder(out.expanduser(), config)
    try:
        with show_progress(config.drops * config.slots_per_drop, progress) as show, one_blas_thread():
            return _Run(config, folder, show, tally).execute(announce)
    except (PeerError, ExplainedError, OSError) as error:
        failure = RunError(getattr(error, "strerror", None) or str(error))
        failure.__notes__ = getattr(error, "__notes__", [])
        raise failure from error


class _Run:
    def __init__(self, config: Config, folder: RunFolder | None, show: ShowProgress, tally: Tally) -> None:
        self._config = config
        self._folder = folder
        self._show = show
        self._tally = tally
        self._started = self._seconds = 0.0

    def execute(self, announce: Callable[[str], None] | None) -> Summary:
        try:
            self._show("Loading the kernels (the first run compiles them)", 0)
            self._rehearse()
            self._show("Connecting the UEs", 0)
            with deferred_interrupts() as check, open_link(self._config, check, announce) as link:
                check()
                heard = self._folder.listen_to(link) if self._folder else link
                self._started = time.perf_counter()
                for drop in range(self._config.drops):
                    self._run_drop(drop, heard, check)
        except BaseException as error:
            # A disk that is full must not hide the error that ended the run.
            with suppress(OSError, RuntimeError):
                if self._folder and self._tally.slots_run:
                    self._finish()
                    error.add_note(f"The {self._tally.slots_run:,} slots so far are in {self._folder.path}.")
                elif self._folder:
                    self._folder.abandon()
            raise
        return self._finish()

    def _rehearse(self) -> None:
        """Run the first slots aside, so that each kernel is compiled once, before any UE starts."""
        list(itertools.islice(run_drop(self._config, 0, in_process_link(self._config)), _REHEARSED_SLOTS))

    def _run_drop(self, drop: int, link: Link, check_interrupt: Callable[[], None]) -> None:
        config = self._config
        slots = run_drop(config, drop, link, self._folder.tap if self._folder and drop == 0 else None)
        for first_slot in range(0, config.slots_per_drop, _BLOCK_SLOTS):
            block = []
            try:
                for slot in itertools.islice(slots, _BLOCK_SLOTS):
                    block.append(slot)
                    check_interrupt()
            finally:
                # Also when the run ends early: the slots carried so far are kept.
                if block:
                    self._keep(block, drop, first_slot)

    def _keep(self, block: list[Slot], drop: int, first_slot: int) -> None:
        records = score(block, self._config, drop, first_slot)
        exchanges = [slot.exchange for slot in block if slot.exchange]
        modem = modem_records(exchanges, self._config) if exchanges else None
        if self._folder:
            self._folder.append(records, modem)
        self._tally.add(records, modem)
        self._tally.files.add(exchanges)
        self._seconds = time.perf_counter() - self._started
        self._show("Slots", self._tally.slots_run)

    def _finish(self) -> Summary:
        summary = self._tally.summarise(self._seconds, self._folder.path if self._folder else None)
        if self._folder:
            self._folder.finish(summary, self._tally.files)
        return summary
