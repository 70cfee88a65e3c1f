"""Kill the controller at random moments, see what its folder holds, and resume it."""

import hashlib
import json
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import h5py

from benchmarks.measure import Ratio

_KILLS, _KILLS_A_FOLDER = 20, 4
_COMMAND = [sys.executable, "-m", "mimoloop"]


class Stored(NamedTuple):
    """How many slots a folder holds, and a digest of their records."""

    slots: int
    digest: str


def measure() -> Iterator[Ratio]:
    rng, losses_s, kept = random.Random(1), [], []
    with tempfile.TemporaryDirectory() as parent:
        for turn in range(_KILLS):
            folder = Path(parent, str(turn // _KILLS_A_FOLDER))
            before = _stored(folder)
            losses_s.append(kill_and_read(folder, rng.uniform(0, 6)))
            if before:
                kept.append(_stored(folder, before.slots) == before)
    readable = [loss_s for loss_s in losses_s if loss_s is not None]
    yield Ratio(
        "Folders that can be read after kill -9",
        f"{len(readable)} of {_KILLS}",
        len(readable) / _KILLS,
        least=1,
    )
    yield Ratio(
        "The most seconds lost",
        f"{sum(map(bool, readable))} kills came after the first slot",
        max(readable),
        most=2,
    )
    yield Ratio("Resumes that kept every slot", f"{sum(kept)} of {len(kept)}", sum(kept) / len(kept), least=1)


def kill_and_read(folder: Path, after_s: float) -> float | None:
    """Start or resume a run, and kill it so long after its first summary.

    Returns:
        How long before the kill slots were last stored, or None if the folder cannot be read.
    """
    keys = ["transport=in-process", "slots=100000000", "record.estimates=true"]
    arguments = ["run", "paper-fig5", "--out", str(folder), *(f"--set={key}" for key in keys)]
    path, started = folder / "summary.json", time.time()
    command = [*_COMMAND, *arguments, *(["--resume"] if path.exists() else [])]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as controller:
        while not (path.exists() and path.stat().st_mtime > started) and controller.poll() is None:
            time.sleep(0.01)
        time.sleep(after_s)
        if controller.poll() is not None:
            return None
        controller.kill()
        killed = time.time()
    try:
        summary = json.loads(path.read_bytes())
        if summary["slots"]:
            with h5py.File(folder / "records.h5") as file:
                lengths = {len(dataset[:]) for dataset in file.values()}
                if len(lengths) != 1 or file["scored"][:].sum() < summary["slots"]:
                    return None
        subprocess.run([*_COMMAND, "report", str(folder)], check=True, stdout=subprocess.DEVNULL)
    except (OSError, ValueError, KeyError, subprocess.CalledProcessError):
        return None
    stored_s = datetime.fromisoformat(summary["ended_at"]).timestamp() if summary["ended_at"] else 0
    return killed - stored_s if stored_s > started else 0.0


def _stored(folder: Path, slots: int | None = None) -> Stored | None:
    if not (folder / "records.h5").exists():
        return None
    with h5py.File(folder / "records.h5") as file:
        content = b"".join(file[name][:slots].tobytes() for name in sorted(file))
        return Stored(len(file["slot"][:slots]), hashlib.sha256(content).hexdigest())
