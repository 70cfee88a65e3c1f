"""Long real-time trials with faults: on the simulated channel, and streaming on emulated radios."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mimoloop
from benchmarks.measure import Ratio

_HUNG_S = 120
_STALL_S = 9
# The radio at fault, what happens, and after how many transfers. A Pluto makes about one for each frame.
_FAULTS = [
    (0, "overflow", 3000),
    ("base-station", "underflow", 5000),
    (1, "timeout", 2000),
    (0, "disconnect", 7000),
    (1, "retune", 11_000),
    ("base-station", "underflow", 16_000),
    (1, "silence", 19_000),
    (0, "overflow", 23_000),
]


class _Soak(NamedTuple):
    """A run, its controller's resident megabytes second by second, and how many UEs were killed."""

    run: mimoloop.Run
    megabytes: list[float]
    kills: int


def measure() -> Iterator[Ratio]:
    """A million slots, 8 UEs, one killed every 30 s, and 5% of the reports lost."""
    keys = {"clock": "real-time", "drops": 1, "slots": 1_000_000, "network.report_loss": 0.05}
    yield from _endurance("Soak", _soak(["paper-fig5"], keys, kill_every_s=30))


def measure_stream() -> Iterator[Ratio]:
    """Two walking users on emulated Plutos. Radios fail, and each minute one UE is killed and one stalls."""
    keys = {
        "slots": 30_000,
        "scheduler": {"policy": "mismatched"},
        "radio.emulator_speed": 0.08,
        "radio.faults": [{"at": at, "kind": kind, "after": after} for at, kind, after in _FAULTS],
    }
    soak = _soak(["pluto-2x2", "--emulate"], keys, kill_every_s=60, stalls=True)
    yield from _endurance("Streaming soak", soak)
    summary, records = soak.run.summary, soak.run.records
    events = {role: {kind: n for kind, n in counts.items() if n} for role, counts in summary.mishaps.items()}
    thirds = np.array_split(np.flatnonzero(records["scored"]), 3)
    goodputs = [records["bits"][slots].sum() / len(slots) / soak.run.config.slot_s / 1e6 for slots in thirds]
    yield Ratio(
        "Streaming soak: goodput, last third over first",
        f"{', '.join(f'{goodput:.2f}' for goodput in goodputs)} Mbit/s; {events}",
        goodputs[-1] / goodputs[0],
        least=0.8,
    )
    gains = ", ".join(f"{score.gain_db:.1f}" for score in summary.comparison if score.predictor == "auto")
    detail = (
        f"{summary.streams_per_subband:.2f} streams a subband; at the end auto gains {gains} dB over hold"
    )
    yield Ratio("Streaming soak: null depth in dB", detail, summary.null_depth_db, least=15)


def measure_losses() -> Iterator[Ratio]:
    """In lockstep only the drops differ. The pace in real time is one that two cores can hold."""
    defaults = {"users.*.predictor": "auto", "scheduler.policy": "expected-rate", "scheduler.rates": "outage"}
    for name, keys in (
        ("the paper's methods, lockstep", {"transport": "in-process"}),
        ("the defaults, outage rates, lockstep", {"transport": "in-process"} | defaults),
        ("the paper's methods, real time at 4 ms", {"clock": "real-time", "pace_ms": 4, "drops": 1}),
    ):
        lossy, clean = (
            mimoloop.run(mimoloop.load_config("paper-fig5", keys | {"network.report_loss": loss})).sum_rate
            for loss in (0.05, 0)
        )
        yield Ratio(
            f"Sum rate with 5% of reports lost: {name}",
            f"{lossy:.2f} and {clean:.2f}",
            lossy / clean,
            least=0.9,
        )


def ue_processes(controller: int) -> list[int]:
    """List the process ids of the UEs that a `mimoloop run` has started, the oldest first."""

    def children(parent: int) -> list[int]:
        listing = ["ps", "--ppid", str(parent), "--sort=start_time", "-o", "pid=,args=", "-ww"]
        lines = subprocess.run(listing, capture_output=True, text=True, check=False).stdout.splitlines()
        return [int(line.split()[0]) for line in lines if "fork_server" in line]

    return [ue for fork_server in children(controller) for ue in children(fork_server)]


def _endurance(name: str, soak: _Soak) -> Iterator[Ratio]:
    summary = soak.run.summary
    present = min(user.present_share for user in summary.users)
    detail = f"each UE present {present:.1%} or more, {summary.slots_per_second:.0f} slots a second"
    yield Ratio(f"{name}: share of the slots run", detail, summary.slots / soak.run.config.slots, least=1)
    restarts = sum(user.restarts for user in summary.users)
    yield Ratio(f"{name}: restarts over kills", f"{restarts} and {soak.kills}", restarts / soak.kills, 1, 1)
    peaks = [part.max() for part in np.array_split(soak.megabytes, 10)]
    detail = f"{', '.join(f'{peak:.0f}' for peak in peaks)} MB"
    yield Ratio(
        f"{name}: the controller's peak memory, last tenth over second",
        detail,
        peaks[-1] / peaks[1],
        most=1.05,
    )


def _soak(arguments: list[str], keys: Mapping[str, Any], kill_every_s: float, stalls: bool = False) -> _Soak:
    """Kill the oldest UE at each interval. With `stalls`, also stop one for a while between kills."""
    flags = [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]
    megabytes, kills, stalled = [], 0, 0
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "mimoloop", "run", *arguments, *flags, "--out", folder]
        summary = Path(folder, "summary.json")
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as controller:
            while controller.poll() is None and not Path(folder, "records.h5").exists():
                time.sleep(1)
            started = time.monotonic()
            while controller.poll() is None and time.time() - summary.stat().st_mtime < _HUNG_S:
                turn, ues = (time.monotonic() - started) / kill_every_s, ue_processes(controller.pid)
                if ues:
                    megabytes.append(_resident_megabytes(controller.pid))
                if ues and int(turn) > kills:
                    os.kill(ues[0], signal.SIGKILL)
                    kills += 1
                elif ues and stalls and int(turn + 0.5) > stalled:
                    _stall(ues[0])
                    stalled += 1
                time.sleep(1)
            controller.kill()
        return _Soak(mimoloop.load_run(folder), megabytes, kills)


def _stall(pid: int) -> None:
    os.kill(pid, signal.SIGSTOP)
    time.sleep(_STALL_S)
    # The run may have ended meanwhile.
    if Path(f"/proc/{pid}").exists():
        os.kill(pid, signal.SIGCONT)


def _resident_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
