"""One run from start to end: check that it can be made, open its folder, and carry it out."""

import dataclasses
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from mimoloop.config.radio import BASE_STATION
from mimoloop.config.schema import Config
from mimoloop.data.results.records import Arrays
from mimoloop.data.results.run import Run
from mimoloop.data.results.summary import Summary
from mimoloop.data.storage.folders import claim, running_in
from mimoloop.data.storage.run_folder import RunFolder
from mimoloop.data.storage.stored_run import open_run
from mimoloop.errors import as_run_errors, require_posix
from mimoloop.running.active_run import ActiveRun, Options, new_totals
from mimoloop.running.memory.check import require_memory, run_processes
from mimoloop.running.processes.plugin_watchdog import plugin_watchdog
from mimoloop.running.processes.tuning import one_blas_thread
from mimoloop.running.progress import show_progress
from mimoloop.running.radio_access import check_flags
from mimoloop.running.resume import interrupted_run, restore_totals
from mimoloop.running.udp import open_inlets
from mimoloop.running.wiring.radios import load_libraries


def execute(config: Config, out: Path | None, options: Options) -> Summary:
    """Carry out a run, store it in the folder `out` if there is one, and return its summary."""
    check_flags(config, options.transmit, options.emulate)
    if config.streams:
        require_posix("radio.mode: stream", "set radio.mode: repeat")
    if config.transport == "zeromq" and not options.announce:
        require_posix("transport: zeromq", "set transport: in-process")
    if config.radio:
        load_libraries(config, [BASE_STATION] if options.announce else config.radio.roles, options.emulate)
    out = out and out.expanduser()
    require_memory(config, run_processes(config, not options.announce, options.on_records is not None))
    with as_run_errors(), plugin_watchdog(config) as watchdog, ExitStack() as stack:
        watchdog.listeners += [options.warn] if options.warn else []
        # What may refuse the config comes before a folder is made.
        totals, folder = new_totals(config, options), None
        inlets = stack.enter_context(open_inlets(config))
        if out and options.resume:
            stored = stack.enter_context(interrupted_run(out, config, options.emulate))
            if stored.summary.complete:
                return stored.summary
            totals = new_totals(config, options, stored.summary.feedback_delay)
            restore_totals(totals, stored)
            folder = RunFolder(stored.folder, config, totals.timeline.first_drop)
            folder.continue_from(stored)
        elif out:
            claim(out, "config.yaml", config.to_yaml())
            stack.enter_context(running_in(out))
            folder = RunFolder(out, config)
        show = stack.enter_context(show_progress(totals.timeline.planned_slots, options.progress))
        stack.enter_context(one_blas_thread())
        return ActiveRun(config, folder, show, totals, options, inlets).execute(watchdog.resources)


def execute_keeping_records(config: Config, out: Path | None, options: Options) -> Run:
    """Carry out a run as `execute` does, and also return its records."""
    if out and options.resume:
        execute(config, out, options)
        return dataclasses.replace(open_run(out.expanduser()).load(), config=config)
    batches: list[Arrays] = []
    summary = execute(config, out, options._replace(on_records=batches.append))
    records = {name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]}
    return Run(config, summary, records)
