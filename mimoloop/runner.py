"""One run from start to end: compile, connect, loop over the drops, and keep the results."""

import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from airlink.link import Link
from airlink.radio.supervised import SupervisedRadio
from mimoloop.config.radio import BASE_STATION
from mimoloop.config.schema import Config
from mimoloop.errors import as_run_errors
from mimoloop.lab.bench import granted
from mimoloop.lab.permit import Permit, check_flags, fixed_ports
from mimoloop.processes.blas import one_blas_thread
from mimoloop.processes.interrupts import deferred_interrupts
from mimoloop.progress import ShowProgress, show_progress
from mimoloop.results.batch import Batch, gather
from mimoloop.results.run_folder import RunFolder
from mimoloop.results.scoring import Slot
from mimoloop.results.summary import Summary
from mimoloop.results.tally import Tally
from mimoloop.wiring.loop import run_drop
from mimoloop.wiring.radios import load_libraries, open_radio
from mimoloop.wiring.replay import replay_cautions
from mimoloop.wiring.transport import in_process_link, open_link

_BLOCK_SLOTS, _RADIO_BLOCK_SLOTS = 500, 20
_REHEARSED_SLOTS = 3


class Options(NamedTuple):
    """With `announce`, wait for UEs, and any emulator, that the user starts (see `open_link`)."""

    progress: bool = False
    transmit: bool = False
    emulate: bool = False
    announce: Callable[[str], None] | None = None


def execute(config: Config, out: Path | None, options: Options) -> Summary:
    check_flags(config, options.transmit, options.emulate)
    if config.radio:
        load_libraries(config, [BASE_STATION] if options.announce else config.radio.roles, options.emulate)
    # Reads every file that the config names, before a folder is made.
    tally = Tally(config, replay_cautions(config), options.emulate)
    folder = None if out is None else RunFolder(out.expanduser(), config)
    total = config.drops * config.slots_per_drop
    with as_run_errors(), show_progress(total, options.progress) as show, one_blas_thread():
        return _Run(config, folder, show, tally).execute(options)


class _Run:
    def __init__(self, config: Config, folder: RunFolder | None, show: ShowProgress, tally: Tally) -> None:
        self._config = config
        self._folder = folder
        self._show = show
        self._tally = tally
        self._radio: SupervisedRadio | None = None
        self._started = self._seconds = 0.0

    def execute(self, options: Options) -> Summary:
        try:
            self._show("Loading the kernels (the first run compiles them)", 0)
            self._rehearse()
            self._show("Connecting the UEs", 0)
            with deferred_interrupts() as check, ExitStack() as stack:
                link = self._connect(options, check, stack)
                check()
                self._started = time.perf_counter()
                for drop in range(self._config.drops):
                    tap = self._folder.tap if self._folder and drop == 0 else None
                    self._keep_all(run_drop(self._config, drop, link, self._radio, tap), drop, check)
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
        """Simulate the first slots aside, so that each kernel is compiled once, before any UE starts."""
        list(itertools.islice(run_drop(self._config, 0, in_process_link(self._config)), _REHEARSED_SLOTS))

    def _connect(self, options: Options, check: Callable[[], None], stack: ExitStack) -> Link:
        config, is_by_hand = self._config, options.emulate and options.announce is not None
        permit = (
            Permit(True, fixed_ports(config))
            if is_by_hand
            else stack.enter_context(granted(config, options.transmit, options.emulate))
        )
        if config.radio:
            self._radio = stack.enter_context(
                open_radio(config, BASE_STATION, permit, config.network.timeout_s * is_by_hand)
            )
        link = stack.enter_context(open_link(config, permit, check, options.announce))
        if self._radio:
            # Off the air first, and not only once the UEs have gone.
            stack.callback(self._radio.close)
        return self._folder.listen_to(link) if self._folder else link

    def _keep_all(self, slots: Iterator[Slot], drop: int, check_interrupt: Callable[[], None]) -> None:
        size = _RADIO_BLOCK_SLOTS if self._radio else _BLOCK_SLOTS
        for first_slot in range(0, self._config.slots_per_drop, size):
            block = []
            try:
                for slot in itertools.islice(slots, size):
                    block.append(slot)
                    check_interrupt()
            finally:
                # Also when the run ends early: the slots carried so far are kept.
                if block:
                    self._keep(gather(block, self._config, drop, first_slot))

    def _keep(self, batch: Batch) -> None:
        if self._folder:
            self._folder.append(batch)
        self._tally.add(batch)
        self._seconds = time.perf_counter() - self._started
        self._show("Slots", self._tally.slots_run)

    def _finish(self) -> Summary:
        if self._radio:
            self._tally.mishaps.note(BASE_STATION, self._radio.mishaps)
        summary = self._tally.summarise(self._seconds, self._folder.path if self._folder else None)
        if self._folder:
            self._folder.finish(summary, self._tally.files)
        return summary
