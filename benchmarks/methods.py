"""Where the defaults' gain over the paper's methods comes from: the predictor, or the policy."""

import itertools
import statistics
from collections.abc import Iterator
from typing import Any

import mimoloop
from benchmarks.measure import Ratio

_SEEDS = (1, 2, 3, 4)


def measure() -> Iterator[Ratio]:
    for rates, predictor, policy in itertools.product(
        ("outage", "optimistic"), ("esprit", "auto"), ("two-class", "expected-rate")
    ):
        sums = [run.sum_rate for run in _runs(predictor, policy=policy, rates=rates)]
        work = f"Fig. 5 with {predictor} and {policy}, {rates} rates: sum rate"
        yield Ratio(work, f"{min(sums):.1f} to {max(sums):.1f} by seed", statistics.mean(sums))
    for target in (0.01, 0.1):
        runs = _runs("auto", policy="expected-rate", rates="outage", target_outage=target)
        shares = [user.outage_share for run in runs for user in run.users]
        work = f"Fig. 5 with the defaults and a target of {target:.0%}: share of outages"
        yield Ratio(work, f"{min(shares):.3f} to {max(shares):.3f} by user", statistics.mean(shares))


def _runs(predictor: str, **scheduler: Any) -> list[mimoloop.Summary]:
    keys = {"users.*.predictor": predictor, "scheduler": scheduler, "transport": "in-process"}
    return [mimoloop.run(mimoloop.load_config("paper-fig5", keys | {"seed": seed})) for seed in _SEEDS]
