"""Running one config with today's code and with that of the first release, each in a process of its own."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import mimoloop

RELEASE = "8fd573b"
_ROOT = Path(__file__).parents[1]
_SERVER = """
import json, sys, tempfile, time, warnings
import mimoloop
warnings.simplefilter("ignore")
for line in sys.stdin:
    config = mimoloop.load_config(*json.loads(line))
    with tempfile.TemporaryDirectory() as folder:
        summary = mimoloop.run(config, out=folder)
    seconds = config.drops * config.slots_per_drop / summary.slots_per_second
    errors = [[user.nmse_db for user in summary.users], [user.reported_nmse_db for user in summary.users]]
    print(json.dumps([summary.sum_rate, seconds, *errors]), flush=True)
"""
_STORED_CHANNEL = """
import numpy as np

class Stored:
    def __init__(self, rng, shape, slot_s, path, user):
        self.left = np.load(path, mmap_mode="r")[:, :, user]

    def generate(self, slots):
        now, self.left = self.left[:slots], self.left[slots:]
        return np.array(now)
"""
# The simulator reads ahead of the slot that it runs.
_SPARE_SLOTS = 512


class Outcome(NamedTuple):
    """A recorded run. Its seconds are those of the slots, without the start and the report."""

    sum_rate: float
    seconds: float
    nmse_db: list[float]
    reported_nmse_db: list[float]


# Takes the arguments of `load_config`.
Runner = Callable[[str | dict[str, Any], dict[str, Any]], Outcome]


@contextmanager
def today_and_release() -> Iterator[tuple[Runner, Runner]]:
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=_ROOT, capture_output=True)
        if archive.returncode:
            sys.exit(f"This benchmark needs commit {RELEASE} in the git history")
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        with _runner(_ROOT) as today, _runner(Path(folder)) as release:
            yield today, release


@contextmanager
def with_stored_channels(keys: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Give a config of one drop and one group of users the same channels from a file.

    The release can then run on the models that it did not have.
    """
    config, (group,) = mimoloop.load_config(keys), keys["users"]
    channels = mimoloop.channels.generate(
        group["channel"],
        config.slots_per_drop + _SPARE_SLOTS,
        users=group["count"],
        antennas=config.antennas,
        subbands=config.subbands,
        seed=config.seed,
        bandwidth_hz=config.bandwidth_hz,
    )
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := f"{folder}/channels.npy", channels)
        Path(folder, "stored.py").write_text(_STORED_CHANNEL)
        model = f"{folder}/stored.py:Stored"
        users = [
            group | {"count": 1, "channel": {"model": model, "options": {"path": path, "user": user}}}
            for user in range(group["count"])
        ]
        yield keys | {"users": users}


@contextmanager
def _runner(source: Path) -> Iterator[Runner]:
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(
        [sys.executable, "-c", _SERVER],
        cwd=source,
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as server:

        def run(config: str | dict[str, Any], overrides: dict[str, Any]) -> Outcome:
            assert server.stdin
            assert server.stdout
            print(json.dumps([config, overrides]), file=server.stdin, flush=True)
            return Outcome(*json.loads(server.stdout.readline()))

        yield run
