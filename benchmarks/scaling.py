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
    "drops": 1,
    "warmup_slots": 500,
    "slots": 1000,
}


def measure_sizes() -> Iterator[Ratio]:
    larger = {"users": 80, "subbands": 10}
    configs = [
        mimoloop.load_config(_USUAL | keys) for keys in [{}, *({key: size} for key, size in larger.items())]
    ]
    turns = [[1e6 / recorded_run(config).slots_per_second for config in configs] for _ in range(3)]
    usual, *others = map(statistics.median, zip(*turns, strict=True))
    for key, time in zip(larger, others, strict=True):
        yield Ratio(
            f"Ten times the {key}, with the defaults: time",
            f"{time:,.0f} and {usual:,.0f} us a slot",
            time / usual,
            most=12,
        )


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
