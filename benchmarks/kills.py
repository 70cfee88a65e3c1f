"""Kill the controller at random moments, and see what its folder holds."""

import json
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import h5py

from benchmarks.measure import Ratio

_KILLS = 20
_COMMAND = [sys.executable, "-m", "mimoloop"]


def measure() -> Iterator[Ratio]:
    rng = random.Random(1)
    with tempfile.TemporaryDirectory() as folder:
        losses_s = [kill_and_read(Path(folder, str(turn)), rng.uniform(0, 6)) for turn in range(_KILLS)]
    readable = [loss_s for loss_s in losses_s if loss_s is not None]
    yield Ratio(
        "Folders that can be read after kill -9",
        f"{len(readable)} of {_KILLS}",
        len(readable) / _KILLS,
        least=1,
    )
    yield Ratio(
        "The most seconds lost",
        f"{sum(map(bool, readable))} kills came after the first records",
        max(readable),
        most=2,
    )


def kill_and_read(folder: Path, after_s: float) -> float | None:
    """How long before the kill the records last grew, or None if the folder cannot be read."""
    keys = ["transport=in-process", "slots=100000000", "record.estimates=true"]
    arguments = ["run", "paper-fig5", "--out", str(folder), *(f"--set={key}" for key in keys)]
    with subprocess.Popen([*_COMMAND, *arguments], stderr=subprocess.DEVNULL) as controller:
        while not (folder / "summary.json").exists() and controller.poll() is None:
            time.sleep(0.01)
        time.sleep(after_s)
        controller.kill()
        killed = time.time()
    try:
        summary, loss_s = json.loads((folder / "summary.json").read_bytes()), 0.0
        if (folder / "records.h5").exists():
            loss_s = killed - (folder / "records.h5").stat().st_mtime
            with h5py.File(folder / "records.h5") as file:
                if (
                    len({len(dataset[:]) for dataset in file.values()}) != 1
                    or file["scored"][:].sum() < summary["slots"]
                ):
                    return None
        subprocess.run([*_COMMAND, "report", str(folder)], check=True, stdout=subprocess.DEVNULL)
    except (OSError, ValueError, KeyError, subprocess.CalledProcessError):
        return None
    return None if summary["complete"] else loss_s
