"""The Fig. 5 scenario, with recording on, beside real time."""

import statistics
import tempfile
from collections.abc import Iterator

import mimoloop
from benchmarks.measure import Ratio


def measure() -> Iterator[Ratio]:
    yield _beside_real_time("in-process", "optimistic", least=1)
    yield _beside_real_time("in-process", "outage", least=1)
    yield _beside_real_time("zeromq", "optimistic", least=0)


def _beside_real_time(transport: str, rates: str, least: float) -> Ratio:
    config = mimoloop.load_config(
        "paper-fig5", {"transport": transport, "scheduler.rates": rates, "drops": 2}
    )
    speeds = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            speeds.append(mimoloop.run(config, out=folder).slots_per_second)
    speed = statistics.median(speeds)
    work = f"Fig. 5, {transport}, {rates} rates: speed over real time"
    return Ratio(work, f"{speed:,.0f} slots a second", speed * config.slot_s, least)
