"""`mimoloop paper --waveform`: Fig. 5 in decoded bits, beside the channel level."""

from pathlib import Path
from typing import Any

from mimoloop.config.loading import load_config
from mimoloop.jobs.paper import PaperStudy, run_points
from mimoloop.jobs.paper.published import KNOWN_CLASSES, SCHEMES
from mimoloop.jobs.sweeps import intervals
from mimoloop.jobs.sweeps.points import Point
from mimoloop.jobs.sweeps.sweep import Workers

_REPEATS = 3
OUR_SCHEME = "expected-rate with auto"
_SCHEMES: dict[str, dict[str, Any]] = {
    **{label: overrides | KNOWN_CLASSES for label, overrides in SCHEMES.items()},
    OUR_SCHEME: {"scheduler.policy": "expected-rate", "users.*.predictor": "auto"},
}
_LEVELS: dict[str, dict[str, Any]] = {
    # A slot is as long as a frame with its cyclic prefixes, so that the channels are the same.
    "channel level, optimistic rates": {"air": "channel", "symbol_rate_hz": 15_000 * 8 / 9},
    "channel level, outage rates": {
        "air": "channel",
        "symbol_rate_hz": 15_000 * 8 / 9,
        "scheduler.rates": "outage",
    },
    "decoded bits": {},
}


def run_waveform(out: Path, quick: bool, workers: Workers) -> PaperStudy:
    """Run the schemes of Fig. 5, and ours, at channel level and through the modem."""
    repeats = 1 if quick else _REPEATS
    results, _, notices = run_points(_points(quick), repeats, out, workers)
    return PaperStudy(intervals.tidy_rows(results), notices + intervals.warnings(results), repeats)


def _points(quick: bool) -> list[Point]:
    length = {"warmup_slots": 450, "slots": 200} if quick else {"slots": 1000}
    base = load_config("paper-fig5-waveform", length)
    return [
        Point(
            {"level": level, "scheme": scheme, "snr_db": snr_db},
            load_config(base, of_level | of_scheme | {"snr_db": snr_db}),
        )
        for level, of_level in _LEVELS.items()
        for scheme, of_scheme in _SCHEMES.items()
        for snr_db in ((10, 20) if quick else range(0, 31, 10))
    ]
