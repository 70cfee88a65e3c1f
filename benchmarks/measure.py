"""What a benchmark returns, and how it times."""

import math
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from typing import NamedTuple

import mimoloop


class Ratio(NamedTuple):
    """A measured ratio, which must lie between `least` and `most`."""

    work: str
    detail: str
    value: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def met(self) -> bool:
        return self.least <= self.value <= self.most

    def __str__(self) -> str:
        bounds = [f"at least {self.least:g}"] if self.least > -math.inf else []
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


def recorded_run(config: mimoloop.Config) -> mimoloop.Summary:
    with tempfile.TemporaryDirectory() as folder:
        return mimoloop.run(config, out=folder)


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def free_ports(count: int) -> range:
    """Consecutive ones, as `mimoloop air` takes them."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as first:
            ports = range(first.getsockname()[1], first.getsockname()[1] + count)
            try:
                for port in ports[1:]:
                    socket.create_server(("127.0.0.1", port)).close()
            except (OSError, OverflowError):
                continue
            return ports


def peak_megabytes(*arguments: str) -> float:
    """Run a mimoloop command, and return its peak resident memory on Linux."""
    # The kernel's own accounting would start from the peak of this process.
    script = (
        "import atexit, mimoloop.cli; "
        "atexit.register(lambda: print(open('/proc/self/status').read())); "
        "mimoloop.cli.main()"
    )
    status = subprocess.check_output([sys.executable, "-c", script, *arguments], stderr=subprocess.DEVNULL)
    return int(status.rpartition(b"VmHWM:")[2].split()[0]) * 1024 / 1e6
