"""The Fig. 5 scenario, with recording on, beside real time."""

import statistics
import tempfile
from collections.abc import Iterator

import mimoloop
from benchmarks.measure import Ratio

_DEFAULTS = {"users.*.predictor": "auto", "scheduler.policy": "expected-rate"}


def measure() -> Iterator[Ratio]:
    for methods, overrides in (("the paper's methods", {}), ("the defaults", _DEFAULTS)):
        for rates in ("optimistic", "outage"):
            settings = overrides | {"transport": "in-process", "scheduler.rates": rates}
            yield _beside_real_time(f"in process, {methods}, {rates} rates", settings, least=1)
    yield _beside_real_time("over ZeroMQ, the paper's methods", {}, least=0)


def _beside_real_time(case: str, overrides: dict[str, str], least: float) -> Ratio:
    config = mimoloop.load_config("paper-fig5", {**overrides, "drops": 2})
    speeds = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            speeds.append(mimoloop.run(config, out=folder).slots_per_second)
    speed = statistics.median(speeds)
    work = f"Fig. 5, {case}: speed over real time"
    return Ratio(work, f"{speed:,.0f} slots a second", speed * config.slot_s, least)
