"""The loop over ZeroMQ beside processes that only echo, in lockstep and in real time."""

import statistics
from collections.abc import Iterator
from typing import Any

import mimoloop
from benchmarks.bare_zeromq import echoes
from benchmarks.measure import Ratio, recorded_run

_TURNS = 5
_SLOT_S = 1 / 750
_PACES_MS = (1.33, 2, 3, 4, 6, 8, 12, 16)


def measure_lockstep() -> Iterator[Ratio]:
    users = [{"count": 8, "predictor": "hold"}]
    with echoes(8) as bare:
        turns = [
            (1 / _run(users=users, warmup_slots=0, slots=3000).slots_per_second, bare.lockstep_seconds(6000))
            for _ in range(_TURNS)
        ]
    ours, theirs = map(statistics.median, zip(*turns, strict=True))
    work = "A lockstep slot with 8 UE processes and hold: time over a bare ZeroMQ round"
    yield Ratio(work, f"{1e6 * ours:.0f} and {1e6 * theirs:.0f} us", ours / theirs, most=2.5)


def measure_real_time() -> Iterator[Ratio]:
    ours, theirs = _missed_points(4, _SLOT_S, _TURNS)
    work = "Real time, 1.33 ms, 4 UE processes, the defaults: points more missed than by a bare paced loop"
    yield Ratio(work, f"{ours:.1f}% and {theirs:.1f}%", ours - theirs, most=1)


def measure_shortest_slot() -> Iterator[Ratio]:
    """A pace counts as held if at most one point more is missed than by the bare loop."""
    tried = []
    for pace_ms in _PACES_MS:
        ours, theirs = _missed_points(8, pace_ms / 1000, 1)
        tried.append(f"{pace_ms:g} ms: {ours:.1f}% and {theirs:.1f}%")
        if ours - theirs <= 1:
            break
    else:
        pace_ms = float("inf")
    yield Ratio(
        "Real time, 8 UE processes, the defaults: the shortest slot held, in ms", "; ".join(tried), pace_ms
    )


def _missed_points(users: int, pace_s: float, turns: int) -> tuple[float, float]:
    keys = {
        "users": users,
        "clock": "real-time",
        "pace_ms": 1000 * pace_s,
        "warmup_slots": 1000,
        "slots": 2000,
    }
    with echoes(users) as bare:
        shares = [(_run(**keys).missed_share, bare.missed_share(2000, pace_s)) for _ in range(turns)]
    ours, theirs = map(statistics.median, zip(*shares, strict=True))
    return 100 * ours, 100 * theirs


def _run(**keys: Any) -> mimoloop.Summary:
    return recorded_run(mimoloop.load_config({"antennas": 4, "drops": 1, "transport": "zeromq"} | keys))
