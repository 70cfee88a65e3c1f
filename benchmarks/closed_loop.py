"""The paper's scenarios in process, with recording on, beside plain NumPy and beside real time."""

import statistics
import time
from collections.abc import Iterator

import numpy as np

import mimoloop
from benchmarks import plain_numpy
from benchmarks.measure import Ratio, recorded_run

_DEFAULTS = {"users.*.predictor": "auto", "scheduler.policy": "expected-rate"}
_TURNS, _PLAIN_SLOTS = 5, 400


def measure_rayleigh() -> Iterator[Ratio]:
    config, turns = mimoloop.load_config("paper-rayleigh", {"slots": 16_000}), []
    for turn in range(_TURNS):
        summary, started = recorded_run(config), time.perf_counter()
        assert summary.v
        assert summary.a_max
        plain_numpy.rayleigh_loop(np.random.default_rng(turn), _PLAIN_SLOTS, summary.v, summary.a_max[0])
        turns.append((1 / summary.slots_per_second, (time.perf_counter() - started) / _PLAIN_SLOTS))
    ours, theirs = map(statistics.median, zip(*turns, strict=True))
    work = "Section V-A: speed over a plain NumPy slot loop"
    yield Ratio(work, f"{1e6 * ours:.0f} and {1e6 * theirs:,.0f} us a slot", theirs / ours)


def measure_fig5() -> Iterator[Ratio]:
    for methods, overrides, least in (("the paper's methods", {}, 4), ("the defaults", _DEFAULTS, 2)):
        yield _beside_real_time(methods, overrides, least)
        yield _beside_real_time(f"{methods}, outage rates", overrides | {"scheduler.rates": "outage"}, 1)


def _beside_real_time(case: str, overrides: dict[str, str], least: float) -> Ratio:
    config = mimoloop.load_config("paper-fig5", {**overrides, "transport": "in-process", "drops": 2})
    speed = statistics.median(recorded_run(config).slots_per_second for _ in range(3))
    return Ratio(
        f"Fig. 5, {case}: speed over real time", f"{speed:,.0f} slots a second", speed * config.slot_s, least
    )
