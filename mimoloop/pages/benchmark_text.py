"""A benchmark's result in words and tables."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from mimoloop.data.results.benchmark import MEAN_PROFILE, SHARED_AR, BenchmarkResult, PublishedScore
from mimoloop.pages.tables import Table

_Score = TypeVar("_Score", bound=PublishedScore)


def set_up(result: BenchmarkResult) -> str:
    """Say what was predicted, and on which channels."""
    doppler = (
        "the UE's angles, as in TR 38.901"
        if result.standard_doppler
        else "the base station's angles, as in CSI-4CAST's data"
    )
    geometry = "Angles, delays and powers drift." if result.drift else "The geometry is fixed."
    return (
        f"The CSI-4CAST set-up on mimoloop's own CDL channels: {result.windows:,} windows of each profile, "
        f"seed {result.seed}.\n"
        "From 16 noisy pilots of 300 subcarriers and 32 antennas, predict the next 4 clean ones.\n"
        f"The Doppler shifts follow {doppler}. {geometry}"
    )


def measured_tables(result: BenchmarkResult) -> list[Table]:
    """Tabulate the NMSE, and its ratio to that of the shared AR(8)."""
    mean = " The mean is over A, C and D." * any(one.profile == MEAN_PROFILE for one in result.results)
    return [
        _table(
            result.results,
            lambda one: _interval(one.nmse, one.nmse_ci_low, one.nmse_ci_high),
            f"NMSE, linear, with 95% intervals.{mean}",
        ),
        _table(
            [score for score in result.results if score.predictor != SHARED_AR],
            lambda one: _interval(one.ratio, one.ratio_ci_low, one.ratio_ci_high),
            f"Ratio to the NMSE of the {SHARED_AR} on the same windows. Lower is better.",
        ),
    ]


def published_table(result: BenchmarkResult) -> Table:
    """Tabulate the published figures, under a legend that says how far they can be compared with ours."""
    advice = (
        "Those files have the base station's Doppler shifts and no drift, so not even the ratios compare."
        if result.standard_doppler or result.drift
        else "Compare the ratios, and not the NMSE."
    )
    return _table(
        result.published.results,
        lambda one: f"{one.nmse:.3f} ({_figure(one.ratio)})",
        f"Published NMSE (and ratio), from {result.published.source}.\n"
        f"These were NOT measured here. They come from other files, which its authors generated.\n{advice}",
    )


def _table(scores: Sequence[_Score], write: Callable[[_Score], str], legend: str) -> Table:
    rows: dict[str, list[str]] = {}
    for score in scores:
        rows.setdefault(score.predictor, [score.predictor]).append(write(score))
    profiles = dict.fromkeys(score.profile for score in scores)
    if any(cell.endswith("?") for row in rows.values() for cell in row):
        legend += " A ? needs more --windows."
    header = ["Predictor", *("Mean" if name == MEAN_PROFILE else f"CDL-{name}" for name in profiles)]
    return Table(header, list(rows.values()), (0,), legend)


def _interval(value: float, low: float, high: float) -> str:
    """An uneven interval is shown by its wider side, unless that exceeds the value."""
    margin = max(high - value, value - low)
    return f"{_figure(value)} \N{PLUS-MINUS SIGN}{_figure(margin, value) if margin <= value else '?'}"


def _figure(value: float, beside: float | None = None) -> str:
    size = value if beside is None else beside
    return format(value, ".3f" if size < 1 else ".2f" if size < 10 else ".1f" if size < 1000 else ".1e")
