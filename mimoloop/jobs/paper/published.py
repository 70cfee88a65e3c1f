"""`mimoloop paper`: the runs behind the paper's own figures."""

from pathlib import Path
from typing import Any, NamedTuple

from airlink.arrays import FloatArray
from mimoloop.config.loading import load_config
from mimoloop.config.schema import Config
from mimoloop.jobs.paper import PaperStudy, run_points
from mimoloop.jobs.sweeps import intervals
from mimoloop.jobs.sweeps.points import Point
from mimoloop.jobs.sweeps.sweep import Workers
from mimoloop.running.active_run import Options
from mimoloop.running.runner import execute_keeping_records

SCHEMES = {
    "two-class, proportional fair": {
        "scheduler.policy": "two-class",
        "scheduler.utility": "proportional-fair",
    },
    "two-class, max-min": {"scheduler.policy": "two-class", "scheduler.utility": "max-min"},
    "mismatched": {"scheduler.policy": "mismatched", "scheduler.utility": "proportional-fair"},
}
# The paper takes the classes as known.
KNOWN_CLASSES = {"users.0.class": "non-predictable", "users.1.class": "predictable"}
PERFECT_CSI = "perfect CSI, proportional fair"
PREDICTORS = {"ESPRIT": "esprit", "RLS-32": "rls", "hold": "hold"}
MOTIONS = [(angles, speed_kmh) for speed_kmh in (5, 75) for angles in ("separated", "packed")]


class Effort(NamedTuple):
    """How long the runs are. `rayleigh` and `sinusoids` are overrides of the two presets."""

    snrs_db: range
    repeats: int
    rayleigh: dict[str, int]
    sinusoids: dict[str, int]


FULL = Effort(range(0, 31, 5), 4, {"warmup_slots": 2000, "slots": 5000}, {"drops": 2})
QUICK = Effort(
    range(0, 31, 10), 1, {"warmup_slots": 500, "slots": 1500}, {"drops": 1, "warmup_slots": 600, "slots": 800}
)


def run_published(out: Path, quick: bool, workers: Workers) -> PaperStudy:
    """Make the runs of Figs. 2 to 5 and of the prediction study."""
    effort = QUICK if quick else FULL
    results, _, notices = run_points(_points(effort), effort.repeats, out, workers)
    return PaperStudy(intervals.tidy_rows(results), notices + intervals.warnings(results), effort.repeats)


def run_transients(quick: bool) -> dict[int, FloatArray]:
    """Make the runs of Fig. 1, and return for each V the rates, (slots, users), in bit per channel use."""
    effort = QUICK if quick else FULL
    shared = {
        "scheduler.utility": "max-min",
        "scheduler.a_max": 100,
        "warmup_slots": 0,
        "slots": 5 * effort.rayleigh["slots"],
    }
    configs = {v: load_config("paper-rayleigh", shared | {"scheduler.v": v}) for v in (100, 1000)}
    return {
        v: execute_keeping_records(config, None, Options()).records["served"] for v, config in configs.items()
    }


def _points(effort: Effort) -> list[Point]:
    """Figs. 2 to 5 and the prediction study, told apart by the label "study"."""
    rayleigh = load_config("paper-rayleigh", effort.rayleigh)
    sinusoids = load_config("paper-fig5", {**effort.sinusoids, **KNOWN_CLASSES, "transport": "in-process"})
    movers = [
        {"channel": {"model": "sinusoids", "angles": angles, "speed_kmh": speed}} for angles, speed in MOTIONS
    ]
    cases: list[tuple[dict[str, str], Config, dict[str, Any]]] = [
        (
            {"study": "rayleigh", "scheme": scheme, "rates": rates},
            rayleigh,
            {**overrides, "scheduler.rates": rates},
        )
        for scheme, overrides in SCHEMES.items()
        for rates in ("optimistic", "outage")
    ]
    cases += [
        ({"study": "sinusoids", "scheme": scheme}, sinusoids, overrides)
        for scheme, overrides in (
            SCHEMES | {PERFECT_CSI: {"users.*.predictor": "perfect", "users.*.class": "auto"}}
        ).items()
    ]
    cases += [
        (
            {"study": "prediction", "predictor": label},
            sinusoids,
            {"users": movers, "users.*.predictor": name, "scheduler.policy": "round-robin"},
        )
        for label, name in PREDICTORS.items()
    ]
    return [
        Point({**labels, "snr_db": snr_db}, _long_enough(load_config(base, overrides | {"snr_db": snr_db})))
        for labels, base, overrides in cases
        for snr_db in effort.snrs_db
    ]


def _long_enough(config: Config) -> Config:
    """At high SNR the mismatched policy gets a codeword to a blind user only once in thousands of slots."""
    starved = (config.scheduler.policy, config.scheduler.rates) == (
        "mismatched",
        "outage",
    ) and config.snr_db >= 20
    return load_config(config, {"slots": 8 * config.slots}) if starved else config
