"""A streaming base station and a streaming UE at full speed, on Linux: their share of a core, and their loop.

Both run as a user starts them, with recording on. The shares are measured for one role at a time, and the
loop with both. All other UEs only play recorded reports, since two cores hold no more.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

import mimoloop
from benchmarks.measure import Ratio, free_address
from benchmarks.streaming.devices import playback_ad9361s, playback_usrps
from benchmarks.streaming.recording import Recording, play_reports, record, take_reports
from mimoloop.running.processes.tuning import frozen_heap, short_thread_switches

_WARMUP_SLOTS, _TIMED_SLOTS, _SPARE_SLOTS = 1200, 2400, 400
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
    """The share of a core that the roles took, and the share of the frames that they handled."""

    core: float
    handled: float
    summary: mimoloop.Summary | None

    @property
    def need(self) -> float:
        """A role that gives frames up would otherwise look the better for it."""
        return self.core / self.handled if self.handled else math.inf


def measure() -> Iterator[Ratio]:
    for name, case in CASES.items():
        recording = record(case.config({}), _WARMUP_SLOTS + _TIMED_SLOTS + 2 * _SPARE_SLOTS)
        for role, command in (("The base station", "controller"), ("A UE", "ue")):
            rounds = [trial(case, recording, [command], _DEPTHS[-1]) for _ in range(_ROUNDS)]
            detail = "the least of: " + ", ".join(
                f"{one.core:.0%} for {one.handled:.0%} of the frames" for one in rounds
            )
            least = min(one.need for one in rounds)
            yield Ratio(f"{role} ({name}): its share of a core", detail, least, most=case.most_share)
        yield _shortest_loop(name, case, recording)


def _shortest_loop(name: str, case: Case, recording: Recording) -> Ratio:
    """The depth is lowered until more than a few slots miss their deadline."""
    tried, held_ms, slot_ms = [], math.inf, 1000 * case.config({}).slot_s
    for depth in reversed(_DEPTHS):
        outcome = trial(case, recording, ["controller", "ue"], depth)
        assert outcome.summary
        missed = max(outcome.summary.missed_share, 1 - outcome.handled)
        tried.append(f"{depth * slot_ms:g} ms: {missed:.1%} missed, on {outcome.core:.2f} cores")
        if missed > _FEW_MISSES:
            break
        held_ms = depth * slot_ms
    return Ratio(f"The shortest loop held ({name}), in ms", "; ".join(tried), held_ms)


def trial(case: Case, recording: Recording, commands: Sequence[str], depth: int) -> Trial:
    """Run `mimoloop controller`, `mimoloop ue` or both, with stand-ins for the rest."""
    with ExitStack() as stack:
        folder, config = Path(stack.enter_context(tempfile.TemporaryDirectory())), case.config({})
        assert config.radio
        devices = (
            playback_usrps(config, recording.samples, folder)
            if config.radio.base_station.driver == "soapy"
            else stack.enter_context(playback_ad9361s(config, recording.samples))
        )
        keys = case.keys() | devices.keys | {"feedback_delay": depth, "network.address": free_address()}
        config, origin_s = case.config(keys), devices.origin_s
        flags = [
            case.preset,
            devices.flag,
            *(f"--set={key}={json.dumps(value)}" for key, value in keys.items()),
        ]
        stack.enter_context(frozen_heap())
        stack.enter_context(short_thread_switches())
        stand_ins, processes = stack.enter_context(ThreadPoolExecutor(config.frame.users)), []
        for command in commands:
            own = ["--id", "0"] if command == "ue" else ["--out", str(folder / "run")]
            words = [sys.executable, "-m", "mimoloop", command, *flags, *own]
            environment, quiet = os.environ | devices.environment, subprocess.DEVNULL
            processes.append(subprocess.Popen(words, env=environment, stdout=quiet, stderr=quiet))
            stack.callback(processes[-1].kill)

        def frames() -> float:
            if failed := [process.args for process in processes if process.poll()]:
                raise RuntimeError(f"this command failed: {failed[0]!r}")
            return (time.monotonic() - origin_s.item()) / config.slot_s if origin_s.item() else 0.0

        def wait_for(frame: int) -> list[float]:
            deadline_s = time.monotonic() + _START_S + frame * config.slot_s
            while frames() < frame:
                if time.monotonic() > deadline_s:
                    raise TimeoutError("the base station's stream never reached the device")
                time.sleep(0.05)
            return [time.monotonic(), sum(_cpu_seconds(process.pid) for process in processes)]

        if "controller" in commands:
            if "ue" in commands:
                # The stream starts with the first UE, which must be the real one.
                wait_for(1)
            for user in range("ue" in commands, config.frame.users):
                stand_ins.submit(play_reports, config, recording, user, frames)
        else:
            heard = stand_ins.submit(
                take_reports, config, lambda: origin_s.fill(time.monotonic() + 0.1), frames
            )
        wall_s, cpu_s = -np.subtract(wait_for(_WARMUP_SLOTS), wait_for(_WARMUP_SLOTS + _TIMED_SLOTS))
        if "controller" not in commands:
            return Trial(cpu_s / wall_s, heard.result(), None)
        processes[0].wait()
        summary = mimoloop.load_run(folder / "run").summary
    return Trial(cpu_s / wall_s, summary.air_time_share * (1 - summary.users[0].unreported_share), summary)


def _cpu_seconds(pid: int) -> float:
    """Of a process with all its threads and children, in user and in kernel mode."""
    process = Path(f"/proc/{pid}")
    ticks = sum(map(int, (process / "stat").read_text().rpartition(")")[2].split()[11:13]))
    children = [int(child) for task in process.glob("task/*/children") for child in task.read_text().split()]
    return ticks / os.sysconf("SC_CLK_TCK") + sum(map(_cpu_seconds, children))
