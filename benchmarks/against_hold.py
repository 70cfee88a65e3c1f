"""The README's figure: decoded bits for users who move, with prediction and with `hold`.

Both get the policy `expected-rate`, which serves fewer users at once when their CSI is poor. A policy that
always beamforms would make `hold` look worse than it need be.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import mimoloop
from airlink.arrays import FloatArray
from benchmarks.measure import Ratio
from mimoloop.jobs.sweeps.points import Point
from mimoloop.jobs.sweeps.sweep import Sweep, Workers
from mimoloop.pages import style

_SPEEDS_KMH = (0.5, 1.5, 3, 5, 7.5, 10)
_CURVES = {
    "auto": ("With prediction (auto)", style.ZFBF_COLOUR),
    "hold": ("Without prediction (hold)", style.STC_COLOUR),
}
_SEEDS = 3
_KEYS = {
    "antennas": 4,
    "users.0.count": 4,
    "users.0.channel.drift": True,
    "feedback_delay": 8,
    "warmup_slots": 600,
    "slots": 900,
}
_PICTURE = Path("runs", "against-hold")


def measure() -> Iterator[Ratio]:
    points = [_point(predictor, speed_kmh) for predictor in _CURVES for speed_kmh in _SPEEDS_KMH]
    result = Sweep(points, _SEEDS).run(None, Workers(None, None), progress=False)
    runs = [run for point in result.points for run in point.summaries]
    figures = np.array([[run.goodput_mbps, run.streams_per_subband] for run in runs])
    goodputs, streams = figures.T.reshape(2, len(_CURVES), len(_SPEEDS_KMH), _SEEDS)
    _draw(goodputs)
    for speed_kmh, (auto, hold), shared in zip(
        _SPEEDS_KMH, goodputs.swapaxes(0, 1), streams.mean(axis=2).T, strict=True
    ):
        detail = (
            f"{auto.mean():.2f} and {hold.mean():.2f} Mbit/s; {min(auto / hold):.2f} to "
            f"{max(auto / hold):.2f} by seed; {shared[0]:.1f} and {shared[1]:.1f} streams a subband"
        )
        yield Ratio(f"{speed_kmh} km/h: goodput with auto over hold", detail, auto.mean() / hold.mean())
    print(f"Drew {_PICTURE}.png")


def _point(predictor: str, speed_kmh: float) -> Point:
    varied: dict[str, str | float] = {"users.0.predictor": predictor, "users.0.channel.speed_kmh": speed_kmh}
    return Point(varied, mimoloop.load_config("waveform-2x2", _KEYS | varied))


def _draw(goodputs: FloatArray) -> None:
    """Take them in Mbit/s, as (predictors, speeds, seeds)."""
    figure, axes = style.new_plot("Speed of the users (km/h)", "Decoded, all users (Mbit/s)", 6.4, 2.9)
    for (label, colour), of_predictor in zip(_CURVES.values(), goodputs, strict=True):
        axes.plot(_SPEEDS_KMH, of_predictor.mean(axis=1), "o-", color=colour, label=label)
        least, most = of_predictor.min(axis=1), of_predictor.max(axis=1)
        axes.fill_between(_SPEEDS_KMH, least, most, color=colour, alpha=0.15, linewidth=0)
    axes.set(xlim=0, ylim=0)
    axes.legend(frameon=False)
    _PICTURE.parent.mkdir(exist_ok=True)
    style.save(figure, _PICTURE)
