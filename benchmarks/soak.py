"""A real-time trial with faults: a million slots, 8 UEs, one killed every 30 s, and 5% of reports lost."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mimoloop
from benchmarks.measure import Ratio, free_address

_SLOTS, _USERS, _KILL_EVERY_S = 1_000_000, 8, 30
_STALL_S = 120


def measure() -> Iterator[Ratio]:
    with tempfile.TemporaryDirectory() as folder:
        samples, kills = _soak(Path(folder))
        summary = mimoloop.Summary.from_json(Path(folder, "summary.json").read_bytes())
    present = min(user.present_share for user in summary.users)
    detail = (
        f"{kills} kills, each UE present {present:.1%} or more, {summary.slots_per_second:.0f} slots a second"
    )
    yield Ratio(
        "Soak: share of the slots run", detail, summary.slots / _SLOTS if summary.complete else 0, least=1
    )
    peaks = [part.max() for part in np.array_split(samples, 10)]
    detail = f"{', '.join(f'{peak:.0f}' for peak in peaks)} MB"
    yield Ratio(
        "Soak: the controller's peak memory, last tenth over second", detail, peaks[-1] / peaks[1], most=1.05
    )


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


def _soak(folder: Path) -> tuple[list[float], int]:
    """The controller's resident megabytes, second by second, and how many UEs were killed."""
    network = f"{{address: '{free_address()}', timeout_s: 120, report_loss: 0.05}}"
    flags = [
        "paper-fig5",
        *(f"--set={key}" for key in ("clock=real-time", "drops=1", f"slots={_SLOTS}", f"network={network}")),
    ]

    def start(*arguments: str) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [sys.executable, "-m", "mimoloop", *arguments, *flags],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )

    controller, ues = (
        start("controller", "--out", str(folder)),
        [start("ue", "--id", str(user)) for user in range(_USERS)],
    )
    samples, kills, summary = [], 0, folder / "summary.json"
    started = time.monotonic()
    try:
        while True:
            time.sleep(1)
            second = time.monotonic() - started
            if controller.poll() is not None or (
                second > _STALL_S and time.time() - summary.stat().st_mtime > _STALL_S
            ):
                break
            if (folder / ".records.h5.0").exists():
                samples.append(
                    int(Path(f"/proc/{controller.pid}/statm").read_text().split()[1])
                    * os.sysconf("SC_PAGE_SIZE")
                    / 1e6
                )
            if second // _KILL_EVERY_S > kills:
                user, kills = kills % _USERS, kills + 1
                ues[user].kill()
                ues[user].wait()
                ues[user] = start("ue", "--id", str(user))
    finally:
        for process in (controller, *ues):
            process.kill()
            process.wait()
    return samples, kills
