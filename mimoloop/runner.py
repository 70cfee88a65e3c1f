"""One run from start to end: compile, connect, loop over the drops, and keep the results."""

import itertools
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from airlink.network.hub import Hub
from airlink.network.paced_hub import PacedHub
from airlink.radio.supervised import SupervisedRadio
from mimoloop.config.radio import BASE_STATION
from mimoloop.config.schema import Config
from mimoloop.errors import as_run_errors
from mimoloop.lab.bench import granted
from mimoloop.lab.permit import Permit, check_flags, fixed_ports
from mimoloop.processes.blas import one_blas_thread
from mimoloop.processes.garbage import settled_heap
from mimoloop.processes.interrupts import deferred_interrupts
from mimoloop.processes.real_time import prompt_interpreter
from mimoloop.progress import ShowProgress, show_progress
from mimoloop.results.keeper import Keeper
from mimoloop.results.run_folder import RunFolder
from mimoloop.results.summary import Summary
from mimoloop.results.tally import Tally
from mimoloop.wiring.loop import run_drop
from mimoloop.wiring.radios import load_libraries, open_radio
from mimoloop.wiring.replay import replay_cautions
from mimoloop.wiring.transport import Transport, in_process_link, open_link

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
    # Reads every file that the config names, and tries its utility, before a folder is made.
    with as_run_errors():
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
        self._keeper: Keeper | None = None

    def execute(self, options: Options) -> Summary:
        try:
            self._note_progress()
            self._rehearse()
            self._show("Connecting the UEs", 0)
            with deferred_interrupts() as check, ExitStack() as stack:
                transport = self._connect(options, check, stack)
                check()
                with settled_heap():
                    self._loop(transport, check)
        except BaseException as error:
            # A disk that is full must not hide the error that ended the run.
            with suppress(OSError, RuntimeError):
                if self._folder and self._tally.slots_run:
                    error.add_note(f"The {self._tally.slots_run:,} slots so far are in {self._folder.path}.")
                    self._finish()
                elif self._folder:
                    self._folder.abandon()
            raise
        return self._finish()

    def _rehearse(self) -> None:
        """Simulate the first slots aside, so that each kernel is compiled once, before any UE starts."""
        self._show("Loading the kernels (the first run compiles them)", 0)
        config = self._config.model_copy(update={"clock": "lockstep"})
        list(itertools.islice(run_drop(config, 0, in_process_link(config)), _REHEARSED_SLOTS))

    def _connect(self, options: Options, check: Callable[[], None], stack: ExitStack) -> Transport:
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
        transport = stack.enter_context(open_link(config, permit, check, options.announce))
        if self._radio:
            # Off the air first, and not only once the UEs have gone.
            stack.callback(self._radio.close)
        if isinstance(transport, Hub):
            self._tally.dropped_messages = transport.drops
        if isinstance(transport, PacedHub):
            self._tally.notices = transport.notices
            stack.enter_context(prompt_interpreter())
        return transport

    def _loop(self, transport: Transport, check_interrupt: Callable[[], None]) -> None:
        self._keeper = keeper = Keeper(self._config, self._tally, self._folder, self._note_progress)
        try:
            for drop in range(self._config.drops):
                for slot in run_drop(self._config, drop, transport, self._radio, self._folder):
                    keeper.keep(slot)
                    check_interrupt()
        finally:
            # Also when the run ends early: the slots carried so far are kept.
            keeper.finish()
        keeper.check()

    def _note_progress(self) -> None:
        if self._tally.slots_run:
            self._show("Slots", self._tally.slots_run)
        if self._folder:
            self._folder.note(self._summary(is_final=False))

    def _summary(self, is_final: bool) -> Summary:
        if self._radio:
            self._tally.mishaps.note(BASE_STATION, self._radio.mishaps)
        seconds = self._keeper.seconds if self._keeper else 0.0
        return self._tally.summarise(seconds, self._folder.path if self._folder else None, is_final)

    def _finish(self) -> Summary:
        summary = self._summary(is_final=True)
        if self._folder:
            self._folder.finish(summary, self._tally.files)
        return summary
