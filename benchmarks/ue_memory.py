"""The peak resident memory of one UE that is started by hand, and so shares none."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.measure import Ratio, free_address, peak_megabytes

_CASES = {
    "auto": ["paper-fig5", "--set=users=1", "--set=drops=1"],
    "auto at waveform level": ["waveform-4x8", "--set=users=1", "--set=drops=1"],
}


def measure() -> Iterator[Ratio]:
    for case, flags in _CASES.items():
        flags = [*flags, f"--set=network.address={free_address()}"]
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "mimoloop", "controller", *flags, "--out", folder]
            with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
                peak = peak_megabytes("ue", *flags, "--id", "0")
        yield Ratio("A UE process: peak memory in MB", case, peak, most=250)
