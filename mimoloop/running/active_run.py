"""A run while it lasts: compile, connect, loop over the drops, and keep the results."""

import itertools
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from typing import NamedTuple

from airlink.datagrams import Inlet
from airlink.network.pipeline_server import PipelineServer
from airlink.network.server import FeedbackServer
from airlink.network.stream_server import StreamServer
from airlink.radio.supervised import SupervisedRadio
from controller.stream.medium import StreamMedium
from mimoloop.config.radio import BASE_STATION
from mimoloop.config.schema import Config
from mimoloop.data.metrics.totals import RunTotals
from mimoloop.data.results.records import Arrays
from mimoloop.data.results.summary import Summary
from mimoloop.data.storage.run_folder import RunFolder
from mimoloop.data.storage.stored_run import StoredRun
from mimoloop.running.comparison import PredictorComparison
from mimoloop.running.loop import run_drop
from mimoloop.running.loop_delay import measure_delay
from mimoloop.running.processes.emulator import open_radio_access
from mimoloop.running.processes.fork_server import UeProcesses
from mimoloop.running.processes.interrupts import deferred_interrupts
from mimoloop.running.processes.sender import open_stream
from mimoloop.running.processes.tuning import frozen_heap, short_thread_switches
from mimoloop.running.progress import ShowProgress
from mimoloop.running.radio_access import RadioAccess, fixed_ports
from mimoloop.running.radio_warnings import radio_warnings
from mimoloop.running.record_writer import RecordWriter
from mimoloop.running.transport import Transport, in_process_link, open_link
from mimoloop.running.udp import describe_ports
from mimoloop.running.wiring.queues import virtual_queues
from mimoloop.running.wiring.radios import open_radio
from mimoloop.running.wiring.replay import replay_warnings

_COMPILING_SLOTS = 3


class Options(NamedTuple):
    """How to carry out a run, beside what its config says.

    Attributes:
        progress: Show progress on standard error.
        transmit, emulate: Let the config's radios radiate, or use emulated ones in their place.
        resume: Continue the interrupted run in the folder.
        announce: If given, the user starts the UEs and any emulator, and this is told the address to join.
        on_records: Is given each batch of records, in order.
        on_stored: Is given the folder once all is stored, even if the run ended early.
        warn: Is told of a plug-in that hangs, as standard error is.
    """

    progress: bool = False
    transmit: bool = False
    emulate: bool = False
    resume: bool = False
    announce: Callable[[str], None] | None = None
    on_records: Callable[[Arrays], None] | None = None
    on_stored: Callable[[StoredRun], None] | None = None
    warn: Callable[[str], None] | None = None


def new_totals(config: Config, options: Options, delay: int | None = None) -> RunTotals:
    """Start a run's totals. This reads every file that the config names, and tries its utility.

    Args:
        delay: The feedback delay that was found for `auto`.
    """
    config = config.model_copy(update={"feedback_delay": delay}) if delay else config
    known_warnings = [*replay_warnings(config), *radio_warnings(config, options.emulate)]
    return RunTotals(config, known_warnings, virtual_queues(config), options.emulate)


class ActiveRun:
    """The state of one run while it lasts."""

    def __init__(
        self,
        config: Config,
        folder: RunFolder | None,
        show: ShowProgress,
        totals: RunTotals,
        options: Options,
        inlets: Mapping[int, Inlet],
    ) -> None:
        self._options, self._inlets = options, inlets
        self._config = config
        self._folder = folder
        self._show = show
        self._totals = totals
        self._radio: SupervisedRadio | StreamMedium | None = None
        self._transport: Transport | None = None
        self._comparison: PredictorComparison | None = None
        self._processes = UeProcesses()
        self._keeps_folder = options.resume

    def execute(self, stack: ExitStack) -> Summary:
        """Run the drops that the totals have planned. `stack` holds the radios and the UEs meanwhile."""
        try:
            self._note_progress()
            if self._totals.timeline.drop_slots:
                self._compile_kernels()
                with deferred_interrupts() as check, stack:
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
                if self._folder and self._keeps_folder:
                    slots = self._totals.timeline.slots_run
                    kept = f"The {slots:,} slots so far are" if slots else "No slot was stored. The config is"
                    error.add_note(f"{kept} in {self._folder.path}. --resume continues the run.")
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
            else stack.enter_context(
                open_radio_access(config, options.transmit, options.emulate, self._totals.timeline.first_drop)
            )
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
        transport = stack.enter_context(
            open_link(config, access, check, report, options.announce, self._processes)
        )
        if mute:
            # Off the air first, and not only once the UEs have gone.
            stack.callback(mute)
        if access.has_deadlines(config):
            stack.enter_context(short_thread_switches())
        return transport

    def _loop(self, transport: Transport, check_interrupt: Callable[[], None]) -> None:
        if self._totals.config.feedback_delay == "auto":
            assert isinstance(self._radio, StreamMedium)
            self._show("Measuring the loop", 0)
            delay = measure_delay(self._config, transport, self._radio, check_interrupt)
            self._totals = new_totals(self._config, self._options, delay)
        config, folder, self._transport = self._totals.config, self._folder, transport
        self._totals.restarts = self._processes.restarts
        if isinstance(transport, FeedbackServer):
            self._totals.discarded_messages = transport.discarded
        if isinstance(transport, PipelineServer):
            self._totals.notices = transport.notices
        self._totals.timeline.begin()
        self._note_progress()
        if self._inlets and self._options.progress:
            print(describe_ports(config), file=sys.stderr, flush=True)
        writer = RecordWriter(config, self._totals, self._store, self._note_progress)
        try:
            for drop, length in self._totals.timeline.drop_slots.items():
                listeners = folder.listeners(drop, config.delay_slots) if folder else []
                if config.compare:
                    self._comparison = PredictorComparison(config)
                    listeners.append(self._comparison.take_reports)
                tap = folder.recording_medium if folder and drop == 0 else None
                slots = run_drop(config, drop, transport, self._radio, listeners, tap, self._inlets)
                for slot in itertools.islice(slots, length) if length < config.slots_per_drop else slots:
                    self._keeps_folder = True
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
        if slots := self._totals.timeline.slots_run:
            self._show("Slots", slots)
        if self._folder:
            self._folder.write_summary(self._summary(is_final=False))

    def _summary(self, is_final: bool) -> Summary:
        if self._radio:
            self._totals.radio_events.note(BASE_STATION, self._radio.events)
        if isinstance(self._transport, StreamServer):
            for user, events in list(self._transport.radio_events.items()):
                self._totals.radio_events.note(user, events, is_searching=True)
        return self._totals.summarise(self._folder.path if self._folder else None, is_final)

    def _finish(self) -> Summary:
        summary = self._summary(is_final=True)
        if self._folder:
            stored = self._folder.finish(summary, self._totals.files.complete_copies())
            if self._options.on_stored:
                self._options.on_stored(stored)
        return summary
