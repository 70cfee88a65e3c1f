"""A million slots beside a hundred thousand, on the SCM with recording and the report: memory and time."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Ratio, peak_megabytes
from mimoloop import Summary

_SCENARIO = [
    "transport=in-process",
    "drops=1",
    "subbands=2",
    "users=[{count: 4, channel: scm, predictor: rls}]",
]


def measure() -> Iterator[Ratio]:
    _run(1)  # Compiling would count as memory.
    (short_mb, short_s), (long_mb, long_s) = _run(100_000), _run(1_000_000)
    yield Ratio(
        "Ten times the slots: peak memory",
        f"{long_mb:.0f} and {short_mb:.0f} MB",
        long_mb / short_mb,
        most=1.1,
    )
    yield Ratio("Ten times the slots: time", f"{long_s:.0f} and {short_s:.1f} s", long_s / short_s, most=12)


def _run(slots: int) -> tuple[float, float]:
    """The peak resident memory of a whole `mimoloop run`, and the time of its slots."""
    settings = [*_SCENARIO, "warmup_slots=1", f"slots={slots}"]
    with tempfile.TemporaryDirectory() as folder:
        peak = peak_megabytes("run", "paper-fig5", "--out", folder, *(f"--set={key}" for key in settings))
        summary = Summary.from_json(Path(folder, "summary.json").read_bytes())
    return peak, slots / summary.slots_per_second
