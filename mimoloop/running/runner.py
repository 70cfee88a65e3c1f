"""One run from start to end: compile, connect, loop over the drops, and keep the results."""

import itertools
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from airlink.network.pipeline_server import PipelineServer
from airlink.network.server import FeedbackServer
from airlink.network.stream_server import StreamServer
from airlink.radio.supervised import SupervisedRadio
from controller.stream.medium import StreamMedium
from mimoloop.config.radio import BASE_STATION
from mimoloop.config.schema import Config
from mimoloop.data.metrics.totals import RunTotals
from mimoloop.data.results.records import Arrays
from mimoloop.data.results.run import Run
from mimoloop.data.results.summary import Summary
from mimoloop.data.storage.run_folder import RunFolder
from mimoloop.data.storage.stored_run import StoredRun
from mimoloop.errors import as_run_errors, require_posix
from mimoloop.running.comparison import PredictorComparison
from mimoloop.running.loop import run_drop
from mimoloop.running.loop_delay import measure_delay
from mimoloop.running.processes.emulator import open_radio_access
from mimoloop.running.processes.interrupts import deferred_interrupts
from mimoloop.running.processes.sender import open_stream
from mimoloop.running.processes.tuning import frozen_heap, one_blas_thread, short_thread_switches
from mimoloop.running.progress import ShowProgress, show_progress
from mimoloop.running.radio_access import RadioAccess, check_flags, fixed_ports
from mimoloop.running.radio_warnings import radio_warnings
from mimoloop.running.record_writer import RecordWriter
from mimoloop.running.transport import Transport, in_process_link, open_link
from mimoloop.running.wiring.queues import virtual_queues
from mimoloop.running.wiring.radios import load_libraries, open_radio
from mimoloop.running.wiring.replay import replay_warnings

_COMPILING_SLOTS = 3


class Options(NamedTuple):
    """How to carry out a run, beside what its config says.

    Attributes:
        progress: Show progress on standard error.
        transmit, emulate: Let the config's radios radiate, or use emulated ones in their place.
        announce: If given, the user starts the UEs and any emulator, and this is told the address to join.
        on_records: Is given each batch of records, in order.
        on_stored: Is given the folder once all is stored, even if the run ended early.
    """

    progress: bool = False
    transmit: bool = False
    emulate: bool = False
    announce: Callable[[str], None] | None = None
    on_records: Callable[[Arrays], None] | None = None
    on_stored: Callable[[StoredRun], None] | None = None


def execute(config: Config, out: Path | None, options: Options) -> Summary:
    """Carry out a run, store it in the new folder `out` if there is one, and return its summary."""
    check_flags(config, options.transmit, options.emulate)
    if config.streams:
        require_posix("radio.mode: stream", "set radio.mode: repeat")
    if config.transport == "zeromq" and not options.announce:
        require_posix("transport: zeromq", "set transport: in-process")
    if config.radio:
        load_libraries(config, [BASE_STATION] if options.announce else config.radio.roles, options.emulate)
    # Reads every file that the config names, and tries its utility, before a folder is made.
    with as_run_errors():
        totals = _new_totals(config, options)
    folder = None if out is None else RunFolder(out.expanduser(), config)
    total = config.drops * config.slots_per_drop
    with as_run_errors(), show_progress(total, options.progress) as show, one_blas_thread():
        return _Runner(config, folder, show, totals, options).execute()


def execute_keeping_records(config: Config, out: Path | None, options: Options) -> Run:
    """Carry out a run as `execute` does, and also return its records."""
    batches: list[Arrays] = []
    summary = execute(config, out, options._replace(on_records=batches.append))
    records = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    return Run(config, summary, records)


def _new_totals(config: Config, options: Options) -> RunTotals:
    known_warnings = [*replay_warnings(config), *radio_warnings(config, options.emulate)]
    return RunTotals(config, known_warnings, virtual_queues(config), options.emulate)


class _Runner:
    """The state of one run while it lasts."""

    def __init__(
        self,
        config: Config,
        folder: RunFolder | None,
        show: ShowProgress,
        totals: RunTotals,
        options: Options,
    ) -> None:
        self._options = options
        self._config = config
        self._folder = folder
        self._show = show
        self._totals = totals
        self._radio: SupervisedRadio | StreamMedium | None = None
        self._transport: Transport | None = None
        self._comparison: PredictorComparison | None = None
        self._writer: RecordWriter | None = None

    def execute(self) -> Summary:
        try:
            self._note_progress()
            self._compile_kernels()
            with deferred_interrupts() as check, ExitStack() as stack:
                transport = self._connect(check, stack)
                check()
                with frozen_heap():
                    self._loop(transport, check)
            if self._comparison:
                self._show("Comparing the predictors", 0)
                self._totals.comparison = self._comparison.scores()
        except BaseException as error:
            # A disk that is full must not hide the error that ended the run.
            with suppress(OSError, RuntimeError):
                if self._folder and self._totals.slots_run:
                    error.add_note(f"The {self._totals.slots_run:,} slots so far are in {self._folder.path}.")
                    self._finish()
                elif self._folder:
                    self._folder.abandon()
            raise
        return self._finish()

    def _compile_kernels(self) -> None:
        """Simulate the first slots aside, so that each kernel is compiled once, before any UE starts."""
        self._show("Loading the kernels (the first run compiles them)", 0)
        config = self._config.model_copy(update={"clock": "lockstep"})
        rehearsals = [config]
        if self._config.report_lag:
            # Under a clock, the first slots with data and with beams must not wait for their kernels either.
            config = config.model_copy(update={"radio": None, "feedback_delay": 1})
            beaming = config.scheduler.model_copy(update={"policy": "mismatched", "space_time_every": None})
            rehearsals = [config, config.model_copy(update={"scheduler": beaming})]
        for rehearsal in rehearsals:
            list(itertools.islice(run_drop(rehearsal, 0, in_process_link(rehearsal)), _COMPILING_SLOTS))

    def _connect(self, check: Callable[[], None], stack: ExitStack) -> Transport:
        config, options = self._config, self._options
        is_by_hand = options.emulate and options.announce is not None
        access = (
            RadioAccess(True, fixed_ports(config))
            if is_by_hand
            else stack.enter_context(open_radio_access(config, options.transmit, options.emulate))
        )
        mute = None

        def report(waiting_for: str) -> None:
            self._show(waiting_for, 0)
            check()

        if config.streams:
            self._radio, mute = stack.enter_context(open_stream(config, access, check, report))
        elif config.radio:
            self._radio = radio = stack.enter_context(open_radio(config, BASE_STATION, access, report))
            mute = radio.close
        self._show("Connecting the UEs", 0)
        transport = stack.enter_context(open_link(config, access, check, report, options.announce))
        if mute:
            # Off the air first, and not only once the UEs have gone.
            stack.callback(mute)
        if access.has_deadlines(config):
            stack.enter_context(short_thread_switches())
        return transport

    def _loop(self, transport: Transport, check_interrupt: Callable[[], None]) -> None:
        if self._config.feedback_delay == "auto":
            assert isinstance(self._radio, StreamMedium)
            self._show("Measuring the loop", 0)
            delay = measure_delay(self._config, transport, self._radio, check_interrupt)
            self._config = self._config.model_copy(update={"feedback_delay": delay})
            self._totals = _new_totals(self._config, self._options)
        config, folder, self._transport = self._config, self._folder, transport
        if isinstance(transport, FeedbackServer):
            self._totals.discarded_messages = transport.discarded
        if isinstance(transport, PipelineServer):
            self._totals.notices = transport.notices
        self._writer = writer = RecordWriter(config, self._totals, self._store, self._note_progress)
        try:
            for drop in range(config.drops):
                listeners = folder.listeners(drop) if folder else []
                if config.compare:
                    self._comparison = PredictorComparison(config)
                    listeners.append(self._comparison.take_reports)
                tap = folder.recording_medium if folder and drop == 0 else None
                for slot in run_drop(config, drop, transport, self._radio, listeners, tap):
                    writer.add(slot)
                    check_interrupt()
        finally:
            # Also when the run ends early: the slots carried so far are kept.
            writer.finish()
        writer.check()

    def _store(self, records: Arrays, pause: Callable[[], object]) -> None:
        if self._folder:
            self._folder.append(records, pause)
        if self._options.on_records:
            self._options.on_records(records)

    def _note_progress(self) -> None:
        if self._totals.slots_run:
            self._show("Slots", self._totals.slots_run)
        if self._folder:
            self._folder.write_summary(self._summary(is_final=False))

    def _summary(self, is_final: bool) -> Summary:
        if self._radio:
            self._totals.radio_events.note(BASE_STATION, self._radio.events)
        if isinstance(self._transport, StreamServer):
            for user, events in list(self._transport.radio_events.items()):
                self._totals.radio_events.note(user, events)
        seconds = self._writer.seconds if self._writer else 0.0
        return self._totals.summarise(seconds, self._folder.path if self._folder else None, is_final)

    def _finish(self) -> Summary:
        summary = self._summary(is_final=True)
        if self._folder:
            stored = self._folder.finish(summary, self._totals.files.complete_copies())
            if self._options.on_stored:
                self._options.on_stored(stored)
        return summary
