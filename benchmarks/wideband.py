"""`auto` on arrays with several subbands, beside the first release, whose `auto` knew no angles or delays."""

import json
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import mimoloop
from benchmarks.measure import Ratio, peak_megabytes
from benchmarks.release import RELEASE, Outcome, today_and_release, with_stored_channels

_SEEDS, _TURNS = (1, 2, 3, 4), 7
# Antennas, subbands, SNR in dB, and the least gain of the sum rate in per cent, if there is a target.
_SIZES = ((16, 8, 10, 35), (4, 8, 20, 18), (8, 16, 15, -np.inf), (32, 4, 5, -np.inf), (2, 2, 20, -np.inf))
_FIG5_DEFAULTS = {
    "users.*.predictor": "auto",
    "scheduler.policy": "expected-rate",
    "transport": "in-process",
    "drops": 2,
}


def _cell(antennas: int, subbands: int, snr_db: float, users: int = 8, **channel: Any) -> dict[str, Any]:
    return {
        "antennas": antennas,
        "subbands": subbands,
        "snr_db": snr_db,
        "bandwidth_hz": 5e6,
        "feedback_delay": 4,
        "scheduler": {"rates": "outage"},
        "users": [{"count": users, "channel": {"model": "scm", "speed_kmh": 60} | channel}],
    }


def measure_rates() -> Iterator[Ratio]:
    with today_and_release() as runners:
        for antennas, subbands, snr_db, least in _SIZES:
            for drift in (False, True):
                pairs = []
                for seed in _SEEDS:
                    cell = _cell(antennas, subbands, snr_db, drift=drift) | {"seed": seed}
                    with with_stored_channels(cell) as keys:
                        pairs.append([run(keys, {}) for run in runners])
                work = f"{antennas} antennas, {subbands} subbands, {snr_db} dB{', with drift' * drift}"
                ours, theirs = zip(*pairs, strict=True)
                yield from _gain(work, ours, theirs, least / 2 if drift else least)


def _gain(work: str, ours: tuple[Outcome, ...], theirs: tuple[Outcome, ...], least: float) -> Iterator[Ratio]:
    new, old = np.array([[run.sum_rate for run in runs] for runs in (ours, theirs)])
    detail = (
        f"{new.mean():.1f} beside {old.mean():.1f}; worst seed {min(new / old) - 1:.0%}; "
        f"NMSE {_mean_db(*ours):.1f} beside {_mean_db(*theirs):.1f} dB"
    )
    yield Ratio(f"{work}: per cent more sum rate", detail, 100 * (new.sum() / old.sum() - 1), least)
    gaps = np.abs([np.subtract(run.reported_nmse_db, run.nmse_db) for run in ours])
    work += ": dB between the reported and the true error"
    yield Ratio(work, f"worst of {gaps.size} users; mean {gaps.mean():.2f}", float(gaps.max()), most=1.5)


def measure_errors() -> Iterator[Ratio]:
    """Channels without structure in angle and delay, where `auto` must only be as good as it was."""
    sinusoids = {"model": "sinusoids", "speed_kmh": 75}
    cells = {
        f"{angles} angles at {speed_kmh} km/h, {subbands} independent subbands": _cell(
            4, subbands, 20, 4, **sinusoids | {"angles": angles, "speed_kmh": speed_kmh}
        )
        for angles in ("separated", "packed")
        for speed_kmh in (5, 75)
        for subbands in (1, 8)
    }
    cells["drifting Doppler shifts"] = _cell(4, 1, 20, 4, **sinusoids, scatterer_distance_m=600)
    cells["scm with drift, one coefficient"] = _cell(1, 1, 20, 4, drift=True)
    with today_and_release() as runners:
        for work, cell in cells.items():
            with with_stored_channels(cell) as keys:
                ours, theirs = (_mean_db(run(keys, {})) for run in runners)
            yield Ratio(f"{work}: dB behind {RELEASE}", f"{ours:.1f} dB", ours - theirs, most=0.3)


def _mean_db(*runs: Outcome) -> float:
    return float(10 * np.log10(np.mean(10 ** (np.array([run.nmse_db for run in runs]) / 10))))


def measure_speed() -> Iterator[Ratio]:
    with today_and_release() as runners:
        for work, config, overrides, most in (
            ("16 antennas and 8 subbands", _cell(16, 8, 10), {}, 1.3),
            ("Fig. 5 with the defaults", "paper-fig5", _FIG5_DEFAULTS, 1 / 1.5),
        ):
            # The first turn compiles the kernels.
            turns = [[run(config, overrides).seconds for run in runners] for _ in range(1 + _TURNS)][1:]
            ours, theirs = map(statistics.median, zip(*turns, strict=True))
            ratio = statistics.median(new / old for new, old in turns)
            yield Ratio(f"{work}: time over {RELEASE}", f"{ours:.2f} and {theirs:.2f} s", ratio, most=most)


def measure_subbands() -> Iterator[Ratio]:
    """One user on 64 antennas, for long enough to fill the predictor's memory."""
    length, costs = {"warmup_slots": 1300, "slots": 400}, {}
    with tempfile.TemporaryDirectory() as folder:
        for subbands in (1, 1, 16, 64, 256):
            (path := Path(folder, "cell.yaml")).write_text(json.dumps(_cell(64, subbands, 10, 1) | length))
            out = tempfile.mkdtemp(dir=folder)
            megabytes = peak_megabytes("run", str(path), "--out", out)
            costs[subbands] = (1e3 / mimoloop.load_run(out).summary.slots_per_second, megabytes)
    for fewer, more in ((16, 64), (64, 256)):
        work = f"64 antennas, {more} subbands over {fewer}"
        (short_ms, small), (long_ms, large), idle = costs[fewer], costs[more], costs[1][1]
        yield Ratio(
            f"{work}: time", f"{long_ms:.2f} and {short_ms:.2f} ms a slot", long_ms / short_ms, most=4
        )
        detail = f"{large:,.0f} and {small:,.0f} MB; {idle:,.0f} with one subband"
        yield Ratio(f"{work}: memory", detail, large / small, most=4)
