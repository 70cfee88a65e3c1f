"""What a benchmark returns, and how it times."""

import math
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import NamedTuple


class Ratio(NamedTuple):
    """A measured ratio, which must lie between `least` and `most`."""

    work: str
    detail: str
    value: float
    least: float = 0
    most: float = math.inf

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        bounds = [f"at least {self.least:g}"] if self.least else []
        bounds += [f"at most {self.most:g}"] if self.most < math.inf else []
        verdict = f"; target {' and '.join(bounds)}: {'met' if self.met else 'MISSED'}" if bounds else ""
        return f"{self.work}\n    {self.value:.4g} ({self.detail}){verdict}"


def median_seconds(*jobs: Callable[[], object], rounds: int = 7) -> list[float]:
    """Time the jobs in turn, so that a change in the machine's load hits all alike."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds):
        for job, taken in zip(jobs, times, strict=True):
            started = time.perf_counter()
            job()
            taken.append(time.perf_counter() - started)
    return [statistics.median(taken) for taken in times]


def peak_megabytes(*arguments: str) -> float:
    """Run a mimoloop command, and return its peak resident memory on Linux."""
    command = [sys.executable, "-m", "mimoloop", *arguments]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"mimoloop {' '.join(arguments)} failed")
    return usage.ru_maxrss / 1000
