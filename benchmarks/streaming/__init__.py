"""A streaming base station and a streaming UE at full speed, on Linux: their share of a core, and their loop.

Both run as a user starts them, pinned to a core and with recording on. Two cores hold only one of them
at a time, so stand-ins play the other end from a recording.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mimoloop
from airlink.arrays import FloatArray
from benchmarks.measure import Ratio, free_address
from benchmarks.streaming.devices import playback_ad9361s, playback_usrps
from benchmarks.streaming.recording import Recording, play_reports, record, take_reports
from mimoloop.running.processes.tuning import frozen_heap, short_thread_switches

_WARMUP_SLOTS, _TIMED_SLOTS, _SPARE_SLOTS = 1200, 2400, 400
_ALL_SLOTS = _WARMUP_SLOTS + _TIMED_SLOTS + _SPARE_SLOTS
# The delays of a UE that reports as soon as each frame has ended.
_AT_ONCE = np.ones(_ALL_SLOTS)
# The shares are measured at the longest depth, where no frame should be given up for being late.
_DEPTHS = (4, 6, 8, 10, 12, 16, 24)
_FEW_MISSES, _ROUNDS = 0.02, 3
# Time enough to compile the kernels.
_START_S = 180


class Case(NamedTuple):
    preset: str
    subcarriers: int
    most_share: float = math.inf

    def config(self, keys: dict[str, object]) -> mimoloop.Config:
        return mimoloop.load_config(self.preset, self.keys() | keys)

    def keys(self) -> dict[str, object]:
        return {
            "waveform.subcarriers": self.subcarriers,
            "impairments.drop_share": 0,
            "warmup_slots": _WARMUP_SLOTS,
            "slots": _TIMED_SLOTS + _SPARE_SLOTS // 2,
            "network.timeout_s": 300,
        }


CASES = {
    "USRP, 2 antennas, 1.92 MS/s": Case("usrp-b210-2x2", 128, 0.7),
    "Pluto, 2 antennas, 1.92 MS/s": Case("pluto-2x2", 128, 0.7),
    "FMCOMMS5, 4 antennas, 1.92 MS/s": Case("fmcomms5-4x4", 128),
    "USRP, 2 antennas, 3.84 MS/s": Case("usrp-b210-2x2", 256),
}


class Trial(NamedTuple):
    """One role's run.

    Attributes:
        core: The share of a core that it took.
        handled: The share of the frames that it handled in time.
        delays: (slots,). How many frames after its start each slot was reported on. NaN for never.
    """

    core: float
    handled: float
    delays: FloatArray

    @property
    def need(self) -> float:
        """A role that gives frames up would otherwise look the better for it."""
        return self.core / self.handled if self.handled else math.inf


def measure() -> Iterator[Ratio]:
    for name, case in CASES.items():
        recording, best = record(case.config({}), _ALL_SLOTS + _SPARE_SLOTS), {}
        for role, command in (("The base station", "controller"), ("A UE", "ue")):
            rounds = [trial(case, recording, command, _DEPTHS[-1]) for _ in range(_ROUNDS)]
            best[command] = min(rounds, key=lambda one: one.need)
            detail = ", ".join(f"{one.core:.0%} for {one.handled:.0%} of the frames" for one in rounds)
            work = f"{role} ({name}): its share of a core"
            yield Ratio(work, f"the least of: {detail}", best[command].need, most=case.most_share)
        yield _shortest_loop(name, case, recording, best["ue"].delays)


def _shortest_loop(name: str, case: Case, recording: Recording, delays: FloatArray) -> Ratio:
    """The base station gets each report when the real UE gave it, as if that had a host of its own."""
    tried, held_ms, slot_ms = [], math.inf, 1000 * case.config({}).slot_s
    for depth in _DEPTHS:
        missed = 1 - trial(case, recording, "controller", depth, delays).handled
        tried.append(f"{depth * slot_ms:g} ms: {missed:.1%} missed")
        if missed <= _FEW_MISSES:
            held_ms = depth * slot_ms
            break
    return Ratio(f"The shortest loop held ({name}), in ms", "; ".join(tried), held_ms)


def trial(case: Case, recording: Recording, command: str, depth: int, delays: FloatArray = _AT_ONCE) -> Trial:
    """Run `mimoloop controller` or `mimoloop ue`, with stand-ins for the rest."""
    with ExitStack() as stack:
        folder, config = Path(stack.enter_context(tempfile.TemporaryDirectory())), case.config({})
        assert config.radio
        cores = os.sched_getaffinity(0)
        stack.callback(os.sched_setaffinity, 0, cores)
        # The threads of the device and of the stand-in inherit this, and so keep off the role's core.
        os.sched_setaffinity(0, cores - {min(cores)})
        devices = (
            playback_usrps(config, recording.samples, folder)
            if config.radio.device("base-station").driver == "soapy"
            else stack.enter_context(playback_ad9361s(config, recording.samples))
        )
        keys = case.keys() | devices.keys | {"feedback_delay": depth, "network.address": free_address()}
        config, origin_s = case.config(keys), devices.origin_s
        words = ["taskset", "-c", str(min(cores)), sys.executable, "-m", "mimoloop", command]
        words += [case.preset, devices.flag]
        words += [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]
        words += ["--id", "0"] if command == "ue" else ["--out", str(folder / "run")]
        stack.enter_context(frozen_heap())
        stack.enter_context(short_thread_switches())
        stand_in, log = stack.enter_context(ThreadPoolExecutor(1)), folder / "stderr.txt"
        with log.open("w") as stderr:
            environment = os.environ | devices.environment
            process = subprocess.Popen(words, env=environment, stdout=subprocess.DEVNULL, stderr=stderr)
        stack.callback(process.kill)
        deadline_s = time.monotonic() + _START_S

        def frames() -> float:
            if process.poll():
                raise RuntimeError(f"this command failed: {words!r}\n{log.read_text()}")
            if not origin_s.item() and time.monotonic() > deadline_s:
                raise TimeoutError("the stream never started")
            return (time.monotonic() - origin_s.item()) / config.slot_s if origin_s.item() else 0.0

        def wait_for(frame: int) -> list[float]:
            while frames() < frame:
                time.sleep(0.05)
            return [time.monotonic(), _cpu_seconds(process.pid)]

        if command == "ue":
            heard = stand_in.submit(
                take_reports, config, _ALL_SLOTS, lambda: origin_s.fill(time.monotonic() + 0.1), frames
            )
        else:
            stand_in.submit(play_reports, config, recording, frames, delays)
        wall_s, cpu_s = -np.subtract(wait_for(_WARMUP_SLOTS), wait_for(_WARMUP_SLOTS + _TIMED_SLOTS))
        if command == "ue":
            delays = heard.result()
            handled = float(np.isfinite(delays[_WARMUP_SLOTS : config.slots_per_drop]).mean())
        else:
            process.wait()
            summary = mimoloop.load_run(folder / "run").summary
            # A controller that takes its UEs for gone has nothing to do, and misses no deadline.
            handled = min(1 - summary.missed_share, *(1 - user.unreported_share for user in summary.users))
    return Trial(cpu_s / wall_s, handled, delays)


def _cpu_seconds(pid: int) -> float:
    """Of a process with all its threads and children, in user and in kernel mode."""
    process = Path(f"/proc/{pid}")
    ticks = sum(map(int, (process / "stat").read_text().rpartition(")")[2].split()[11:13]))
    children = [int(child) for task in process.glob("task/*/children") for child in task.read_text().split()]
    return ticks / os.sysconf("SC_CLK_TCK") + sum(map(_cpu_seconds, children))
