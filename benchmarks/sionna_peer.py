"""Running a script beside Sionna, which is no dependency.

Put it in an environment of its own, with the CPU build of torch, and name that Python in SIONNA_PYTHON.
"""

import os
import subprocess

_PREAMBLE = """
import statistics, time, torch
torch.set_num_threads(1)
torch.set_grad_enabled(False)

def seconds(job, calls):
    times = []
    for _ in range(1 + calls):
        started = time.perf_counter()
        job()
        times.append(time.perf_counter() - started)
    return statistics.median(times[1:])
"""


def ask_sionna(script: str, work: str) -> float | None:
    """The number that the script prints. It may call `seconds(job, calls)`."""
    if python := os.environ.get("SIONNA_PYTHON"):
        return float(subprocess.check_output([python, "-c", _PREAMBLE + script]).split()[-1])
    print(f"{work}\n    skipped, since SIONNA_PYTHON is not set")
    return None
