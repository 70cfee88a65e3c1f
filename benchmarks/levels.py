"""Each policy at waveform level beside the channel level, on the same channels (the preset waveform-4x8)."""

from collections.abc import Iterator

import mimoloop
from benchmarks.measure import Ratio

_POLICIES = ("expected-rate", "two-class", "mismatched", "round-robin")
_LEVELS = {
    "waveform": {},
    "outage": {"air": "channel"},
    "optimistic": {"air": "channel", "scheduler.rates": "optimistic"},
}


def measure() -> Iterator[Ratio]:
    results = {
        level: mimoloop.sweep(
            mimoloop.load_config("waveform-4x8", keys), {"scheduler.policy": _POLICIES}, repeats=2
        ).rows
        for level, keys in _LEVELS.items()
    }
    for policy in _POLICIES:
        rates, logs = (
            {
                level: row["mean"]
                for level, rows in results.items()
                for row in rows
                if (row["scheduler.policy"], row["user"], row["metric"]) == (policy, "all", metric)
            }
            for metric in ("sum_rate", "sum_log_rate")
        )
        detail = "sum and sum log rate: " + "; ".join(
            f"{level} {rates[level]:.2f}, {logs[level]:.2f}" for level in _LEVELS
        )
        yield Ratio(
            f"{policy}: goodput beside the outage sum rate",
            detail,
            rates["waveform"] / rates["outage"],
            least=0.7,
        )
