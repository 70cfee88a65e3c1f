"""Ten times the users or the subbands beside the usual size, and a sweep on two workers beside one."""

import functools
import statistics
from collections.abc import Iterator

import mimoloop
from benchmarks.measure import Ratio, median_seconds, recorded_run

_USUAL = {
    "antennas": 4,
    "users": 8,
    "transport": "in-process",
    "warmup_slots": 500,
    "slots": 1000,
}


def measure_sizes() -> Iterator[Ratio]:
    for key, size in (("users", 80), ("subbands", 10)):
        usual, larger = [_microseconds(4)], []
        for _ in range(2):
            larger.append(_microseconds(1, **{key: size}))
            usual.append(_microseconds(4))
        ours, theirs = statistics.mean(larger), statistics.mean(usual)
        work = f"Ten times the {key}, with the defaults: time"
        yield Ratio(work, f"{ours:,.0f} and {theirs:,.0f} us a slot", ours / theirs, most=12)


def _microseconds(drops: int, **keys: int) -> float:
    """Several drops of the usual size take about as long as a large one, and so meet as much of any load."""
    return 1e6 / recorded_run(mimoloop.load_config(_USUAL | keys, {"drops": drops})).slots_per_second


def measure_workers() -> Iterator[Ratio]:
    """From the call to its return, so the workers' start is included."""
    config = mimoloop.load_config("paper-fig5", {"transport": "in-process"})
    sweep = functools.partial(mimoloop.sweep, config, {"snr_db": [0, 10, 20, 30]}, repeats=4)
    one, two = median_seconds(lambda: sweep(workers=1), lambda: sweep(workers=2), rounds=1)
    yield Ratio(
        "A sweep of 16 runs: speed on two workers over one",
        f"{two:.1f} and {one:.1f} s",
        one / two,
        least=1.8,
    )
