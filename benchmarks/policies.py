"""What an `expected-rate` decision costs beside a `two-class` one, on the same reports."""

from collections.abc import Iterator

import numpy as np

import mimoloop
from benchmarks.measure import Ratio, median_seconds
from controller.policies import Policy
from mimoloop.running.transport import in_process_link
from mimoloop.running.wiring.station import build_station
from mimoloop.running.wiring.world import build_air


def measure() -> Iterator[Ratio]:
    for predictor in ("auto", "esprit"):
        for rates in ("optimistic", "outage"):
            yield _compare(predictor, rates)


def _compare(predictor: str, rates: str) -> Ratio:
    base = mimoloop.load_config("paper-fig5", {"users.*.predictor": predictor, "scheduler.rates": rates})
    gains = np.ones(len(base.each_user))
    station = build_station(base, gains, {})
    slots = station.run(build_air(base, 0), in_process_link(base), 2000)
    inputs = [(decision.csi, queue_state.queues, decision.predictable) for decision, queue_state in slots][
        1000:
    ]

    def plan_all(policy: Policy) -> None:
        for arguments in inputs:
            policy.plan(*arguments)

    def fresh(name: str) -> Policy:
        return build_station(mimoloop.load_config(base, {"scheduler.policy": name}), gains, {}).policy

    # Fresh policies, since these acknowledgements answer other decisions and would mislead an outer loop.
    new, old = ([fresh(name) for _ in range(9)] for name in ("expected-rate", "two-class"))
    seconds = median_seconds(lambda: plan_all(new.pop()), lambda: plan_all(old.pop()), rounds=9)
    ours, theirs = (1e6 * total / len(inputs) for total in seconds)
    work = f"Fig. 5 with {predictor}, {rates} rates: time of an expected-rate decision over a two-class one"
    return Ratio(work, f"{ours:.1f} and {theirs:.1f} us", ours / theirs, most=3)
