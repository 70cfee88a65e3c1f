"""What prediction achieves through the modem, without impairments and with pluto-like ones.

Each case has four drops, as runs with their own seeds. A mean NMSE is that of the errors, not of their
decibels.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

import mimoloop
from benchmarks.measure import Ratio
from mimoloop.jobs.sweeps.points import Point
from mimoloop.jobs.sweeps.sweep import Sweep, Workers

_DROPS = 4
_AIRS: dict[str, dict[str, Any]] = {
    "channel level": {"air": "channel", "impairments": "none"},
    "no impairments": {"impairments": "none"},
    "pluto-like": {"impairments": "pluto-like"},
    "frequency and clock offsets": {"impairments": {"frequency_ppm": 25}},
}
_IMPAIRMENTS = ("no impairments", "pluto-like")
_TWO_USERS = {"carrier_hz": 2.44e9, "scheduler.policy": "mismatched", "warmup_slots": 1200, "slots": 1000}

Runs = list[mimoloop.Summary]


def measure_scm() -> Iterator[Ratio]:
    for speed_kmh, delay in ((5, 8), (10, 8), (30, 4)):
        keys = _TWO_USERS | {"users.0.channel.speed_kmh": speed_kmh, "feedback_delay": delay}
        reference = _mean_db(_run("waveform-2x2", keys, "channel level"))
        for air, most in zip(_IMPAIRMENTS, (2, 3.5), strict=True):
            runs = _run("waveform-2x2", keys, air)
            work = f"scm at {speed_kmh} km/h, delay {delay}, {air}"
            detail = f"{_mean_db(runs):.1f} dB beside {reference:.1f}"
            yield Ratio(f"{work}: dB behind the channel level", detail, _mean_db(runs) - reference, most=most)
            gaps = [abs(user.reported_nmse_db - user.nmse_db) for run in runs for user in run.users]
            yield Ratio(
                f"{work}: dB between the reported and the true error", "worst user", max(gaps), most=2
            )


def measure_separated() -> Iterator[Ratio]:
    for air, most, least_null in zip(_IMPAIRMENTS, (-30, -22), (18, 17), strict=True):
        runs = _separated(75, 1, "auto", air)
        yield Ratio(f"75 km/h, {air}: NMSE of the worst user", _spread(runs), max(_nmses(runs)), most=most)
        depths = [user.null_depth_db for run in runs for user in run.users]
        yield Ratio(
            f"75 km/h, {air}: least null depth", f"mean {np.mean(depths):.1f}", min(depths), least_null
        )
    for air, bound in zip((*_IMPAIRMENTS, "frequency and clock offsets"), (-25, np.inf, -25), strict=True):
        runs = _separated(75, 1, "esprit", air)
        yield Ratio(f"75 km/h with esprit, {air}: mean NMSE", _spread(runs), _mean_db(runs), most=bound)
    for air, most in zip(_IMPAIRMENTS, (-25, -10), strict=True):
        runs = _separated(30, 4, "auto", air)
        yield Ratio(f"30 km/h, delay 4, {air}: mean NMSE", _spread(runs), _mean_db(runs), most=most)


def measure_fig5() -> Iterator[Ratio]:
    defaults = {"users.*.predictor": "auto", "scheduler.policy": "expected-rate"}
    for methods, keys, bounds in (
        ("the paper's methods", {}, (9, -np.inf)),
        ("the defaults", defaults, (14, 12.5)),
    ):
        for air, least in zip(_IMPAIRMENTS, bounds, strict=True):
            runs = _run("paper-fig5-waveform", {**keys, "slots": 1000}, air)
            coded = np.mean([[user.stc_share for user in run.users] for run in runs], axis=0)
            detail = (
                f"{np.mean([run.streams_per_subband for run in runs]):.2f} streams a subband; "
                f"STC: {coded[:2].mean():.0%} for packed users, {coded[2:].mean():.0%} for the others"
            )
            rate = float(np.mean([run.sum_rate for run in runs]))
            yield Ratio(f"Fig. 5 with {methods}, {air}: sum rate", detail, rate, least)


def _separated(speed_kmh: float, delay: int, predictor: str, air: str) -> Runs:
    channel = {"model": "sinusoids", "angles": "separated", "speed_kmh": speed_kmh}
    keys = {"users.0.channel": channel, "users.0.predictor": predictor, "feedback_delay": delay}
    return _run("waveform-2x2", _TWO_USERS | keys, air)


def _run(preset: str, keys: dict[str, Any], air: str) -> Runs:
    point = Point({}, mimoloop.load_config(preset, keys | _AIRS[air]))
    return Sweep([point], _DROPS).run(None, Workers(None, None), progress=False).points[0].summaries


def _nmses(runs: Runs) -> list[float]:
    return [user.nmse_db for run in runs for user in run.users]


def _mean_db(runs: Runs) -> float:
    return float(10 * np.log10(np.mean(10 ** (np.array(_nmses(runs)) / 10))))


def _spread(runs: Runs) -> str:
    return f"users from {min(_nmses(runs)):.1f} to {max(_nmses(runs)):.1f} dB"
