"""The loop over ZeroMQ, with recording on, beside processes that only echo.

The two take short turns, since the time that a process needs to wake can change tenfold within seconds.
"""

import math
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import mimoloop
from benchmarks.bare_zeromq import echoes
from benchmarks.measure import Ratio
from mimoloop.data.metrics.scoring import Slot
from mimoloop.data.metrics.totals import RunTotals
from mimoloop.data.storage.run_folder import RunFolder
from mimoloop.running.loop import run_drop
from mimoloop.running.processes.fork_server import UeProcesses
from mimoloop.running.processes.tuning import frozen_heap, short_thread_switches
from mimoloop.running.radio_access import RadioAccess
from mimoloop.running.record_writer import RecordWriter
from mimoloop.running.transport import open_link
from mimoloop.running.wiring.queues import virtual_queues

_TURN_SLOTS, _WARMUP_SLOTS, _BEGUN_SLOTS = 300, 1200, 40
_WAVEFORM_PACE_S = 0.005
_PACES_MS = (1.33, 2, 3, 4, 6, 8, 12, 16)


def measure_lockstep() -> Iterator[Ratio]:
    turns = []
    with echoes(8) as bare, _loop(users=[{"count": 8, "predictor": "hold"}]) as run:
        for _ in range(40):
            started = time.perf_counter()
            run(_TURN_SLOTS)
            turns.append(
                ((time.perf_counter() - started) / _TURN_SLOTS, bare.lockstep_seconds(2 * _TURN_SLOTS))
            )
    ours, theirs = map(statistics.mean, zip(*turns, strict=True))
    work = "A lockstep slot with 8 UE processes and hold: time over a bare ZeroMQ round"
    yield Ratio(work, f"{1e6 * ours:.0f} and {1e6 * theirs:.0f} us", ours / theirs, most=2.5)


def measure_real_time() -> Iterator[Ratio]:
    ours, theirs, slot_ms = _percent_lacking(40, 1 / 750, users=4, feedback_delay=4)
    work = "Real time, 1.33 ms, 4 UE processes, delay 4: points more slots lack a report than in a bare loop"
    yield Ratio(work, f"{ours:.1f}% and {theirs:.1f}%; a slot took {slot_ms:.2f} ms", ours - theirs, most=1)
    ours, theirs = _percent_missed(4, 1 / 750, turns=20)
    work = "With a delay of 1: points more slots miss their deadline than in a bare loop"
    yield Ratio(work, f"{ours:.1f}% and {theirs:.1f}%", ours - theirs)
    waveform = {"air": "waveform", "antennas": 2, "users": 2, "subbands": 8, "waveform": {"subcarriers": 128}}
    for delay in (1, 4):
        ours, theirs, slot_ms = _percent_lacking(4, _WAVEFORM_PACE_S, feedback_delay=delay, **waveform)
        work = (
            f"At waveform level, {1000 * _WAVEFORM_PACE_S:g} ms, 2 UEs, delay {delay}: % that lack a report"
        )
        yield Ratio(work, f"{theirs:.1f}% in a bare loop; a slot took {slot_ms:.2f} ms", ours)


def measure_shortest_slot() -> Iterator[Ratio]:
    """A pace counts as held if at most one point more is missed than by the bare loop."""
    tried, held_ms = [], math.inf
    for pace_ms in _PACES_MS:
        ours, theirs = _percent_missed(8, pace_ms / 1000, turns=4)
        tried.append(f"{pace_ms:g} ms: {ours:.1f}% and {theirs:.1f}%")
        if ours - theirs <= 1:
            held_ms = pace_ms
            break
    yield Ratio(
        "Real time, 8 UE processes, the defaults: the shortest slot held, in ms", "; ".join(tried), held_ms
    )


def _percent_missed(users: int, pace_s: float, turns: int) -> tuple[float, float]:
    shares = []
    with (
        echoes(users) as bare,
        short_thread_switches(),
        _loop(users=users, clock="real-time", pace_ms=1000 * pace_s) as run,
    ):
        for _ in range(turns):
            # The first slot after the other's turn is late by that alone.
            slots = run(1 + _TURN_SLOTS)[1:]
            shares.append((statistics.mean(map(_is_missed, slots)), bare.missed_share(_TURN_SLOTS, pace_s)))
    ours, theirs = map(statistics.mean, zip(*shares, strict=True))
    return 100 * ours, 100 * theirs


def _percent_lacking(turns: int, pace_s: float, **keys: Any) -> tuple[float, float, float]:
    """Also gives our mean slot in ms, since a loop that fell behind its pace would lack fewer reports."""
    means = []
    with (
        echoes(keys["users"]) as bare,
        short_thread_switches(),
        _loop(clock="real-time", pace_ms=1000 * pace_s, **keys) as run,
    ):
        for _ in range(turns):
            # The first slots after the other's turn were begun before it.
            slots = run(_BEGUN_SLOTS + _TURN_SLOTS)[_BEGUN_SLOTS:]
            means.append(
                (
                    100 * statistics.mean(map(_lacks_a_report, slots)),
                    100 * bare.lacking_share(_TURN_SLOTS, pace_s, keys["feedback_delay"]),
                    1000 * statistics.mean(slot.timing.duration_s for slot in slots if slot.timing),
                )
            )
    ours, theirs, slot_ms = map(statistics.mean, zip(*means, strict=True))
    return ours, theirs, slot_ms


def _is_missed(slot: Slot) -> bool:
    assert slot.timing
    return slot.timing.has_overrun or _lacks_a_report(slot)


def _lacks_a_report(slot: Slot) -> bool:
    """Stricter than a run's own count: a UE that is so far behind that it seems gone counts too."""
    return slot.decision.csi.ages is not None and bool(slot.decision.csi.ages.any())


@contextmanager
def _loop(**keys: Any) -> Iterator[Callable[[int], list[Slot]]]:
    """Yield a function that runs and records so many more slots."""
    config = mimoloop.load_config({"antennas": 4, "transport": "zeromq", "slots": 10**9} | keys)
    with ExitStack() as stack:
        folder = RunFolder(Path(stack.enter_context(tempfile.TemporaryDirectory())), config)
        stack.callback(folder.abandon)
        slots = run_drop(
            config,
            0,
            stack.enter_context(
                open_link(config, RadioAccess(), lambda: None, lambda _: None, None, UeProcesses())
            ),
        )
        totals = RunTotals(config, [], virtual_queues(config), is_emulated=False)
        writer = RecordWriter(
            config,
            totals,
            folder.append,
            lambda: folder.write_summary(totals.summarise(None, is_final=False)),
        )
        stack.callback(writer.finish)
        stack.enter_context(frozen_heap())

        def run(count: int) -> list[Slot]:
            done = []
            for slot in islice(slots, count):
                writer.add(slot)
                done.append(slot)
            return done

        run(_WARMUP_SLOTS)
        yield run
