"""A validation in words and tables, for the terminal and the page alike."""

import math
from collections.abc import Callable, Sequence

from mimoloop.config.spelling import counted
from mimoloop.data.results.prediction import Aligned, Score, Tracked, Validation, Windows
from mimoloop.pages.tables import Table, cell

# Alignment lowers the floor by less than this, unless it removes something that the tracker does not.
_OTHER_FLOOR_DB = 3


def extent(validation: Validation) -> str:
    """Say how large a recording is, at what rate it was sampled, and how much of it was scored."""
    length = counted(validation.snapshots, "snapshot")
    if windows := validation.windows:
        length = f"{counted(windows.count, 'window')} of {windows.length:,} snapshots"
    sizes = f"{length}, {counted(validation.tones, 'tone')}, {counted(validation.links, 'link')}"
    rate = validation.rate_hz
    timed = (
        f"{rate:.{4 if rate < 1e4 else 9}g} a second"
        if math.isfinite(rate)
        else "rate unknown (--rate adds seconds)"
    )
    return f"{sizes}; {timed}; {validation.scored_snapshots:,} scored."


def sampling(validation: Validation) -> str:
    """Say whether a recording is evenly sampled."""
    if validation.evenly_sampled is None:
        return "Taken as evenly sampled: the file has no time stamps to tell."
    if validation.evenly_sampled:
        return "Evenly sampled."
    if validation.verdict:
        return "The slots are uneven, as on all radios that repeat. Times are those of the median slot."
    return "NOT evenly sampled. Predictors take the steps as equal, and times are those of the median step."


def shown_versions(validation: Validation) -> list[Validation | Aligned]:
    """Choose which of the raw, the tracked and the aligned scores to show, in that order.

    A recording with a verdict shows only those that its UE would see. The JSON holds them all.
    """
    if validation.verdict:
        return [validation.tracked if validation.verdict.is_tracked and validation.tracked else validation]
    return [version for version in (validation, validation.tracked, validation.aligned) if version]


def windows_title(windows: Windows) -> str:
    """Introduce the scores of a data set of windows."""
    return (
        f"In each window, new predictors get the first {counted(windows.history, 'snapshot')}. "
        "Horizons count from the last of those. "
        "The intervals come from the spread over the windows, which are taken as independent."
    )


def tracked_title(tracked: Tracked) -> str:
    """Introduce the scores with the oscillator tracked."""
    return (
        f"With the oscillator's {tracked.method} tracked, as a UE does. The predictions are causal, "
        f"and are scored up to the {tracked.method} that all links share, which no beam notices."
    )


def aligned_title(aligned: Aligned) -> str:
    """Introduce the scores after alignment, with the caveat that they flatter."""
    return (
        f"After aligning each snapshot to the one before it ({aligned.method}). "
        "The fit sees the snapshot that is to be predicted, so these scores flatter."
    )


def score_tables(validation: Validation, version: Validation | Aligned) -> list[Table]:
    """Tabulate one version's NMSE, and if it has them its NMSE without the noise floor and its SGCS."""
    scores = version.results
    against = "the clean copy" if validation.scored_against == "truth" else "the recorded samples"
    legend = f"NMSE in dB against {against}, with 95% intervals.{_noise(validation, version)}"
    tables = [_table(scores, lambda one: _interval(one.nmse_db, one.ci_low_db, one.ci_high_db), legend)]
    if any(score.denoised_nmse_db is not None for score in scores):
        legend = "NMSE in dB with the noise floor removed: an estimate of the error against the true channel."
        if any(score.denoised_nmse_db is None for score in scores):
            legend += " A dash is too uncertain to give."
        tables.append(_table(scores, _denoised, legend))
    if type(version) is not Aligned and any(score.sgcs is not None for score in scores):
        antennas = validation.transmit_antennas or 1
        legend = f"SGCS against {against}."
        if version is shown_versions(validation)[0]:
            legend += (
                f" This squared generalised cosine similarity is 1 for the right beam from the {antennas} "
                f"antennas, and {1 / antennas:.2g} for a random one."
            )
        tables.append(_table(scores, lambda one: "-" if one.sgcs is None else f"{one.sgcs:.3f}", legend))
    return tables


def absent_scores(validation: Validation) -> list[str]:
    """Say why a report has no NMSE without the noise floor, or no SGCS."""
    lines, scores = [], validation.results
    is_expected = validation.coherent and validation.scored_against == "recording"
    is_shown = shown_versions(validation)[0] is validation
    if validation.windows:
        if validation.scored_against == "recording":
            lines.append(
                "Any noise in the windows counts as error, since their noise floor is not estimated. "
                "--truth scores against a clean copy."
            )
        if not validation.coherent:
            lines.append("Windows get no scores with the phase tracked or aligned.")
    elif is_expected and is_shown and all(score.denoised_nmse_db is None for score in scores):
        lines.append("The noise floor is too uncertain to remove. --truth scores against a clean copy.")
    if validation.transmit_antennas == 1:
        advice = " If the receivers are the array, name their axis tx in --axes." * (validation.links > 1)
        lines.append(f"There is no SGCS, since one transmit antenna forms no beam.{advice}")
    return lines


def shown_floor_db(validation: Validation, version: Validation | Aligned) -> float:
    """Give the noise floor that a version's scores contain, or NaN if they have none or it means nothing.

    The estimate may read high, but the noise cannot exceed a score that contains it.
    """
    # Without coherence, what looks white is the phase.
    is_noise = validation.coherent or (
        version is not validation and validation.coherence_finding == "incoherent"
    )
    if validation.scored_against == "truth" or not (is_noise and math.isfinite(version.noise_floor_db)):
        return math.nan
    return min(version.noise_floor_db, *(score.nmse_db for score in version.results))


def _noise(validation: Validation, version: Validation | Aligned) -> str:
    if validation.scored_against == "truth":
        if not math.isfinite(version.noise_floor_db):
            return " The recording equals that copy."
        return f" The predictors' input has noise at {version.noise_floor_db:z.1f} dB."
    if math.isnan(floor_db := shown_floor_db(validation, version)):
        return ""
    floor = f" Noise floor: about {floor_db:z.1f} dB{' or less' if floor_db < version.noise_floor_db else ''}"
    aligned = validation.aligned
    is_inflated = aligned and aligned.noise_floor_db < floor_db - _OTHER_FLOOR_DB
    return f"{floor}, with what the tracker misses." if is_inflated else f"{floor}."


def _table(scores: Sequence[Score], write: Callable[[Score], str], legend: str) -> Table:
    rows: dict[int, list[str]] = {}
    for score in scores:
        rows.setdefault(score.horizon, [_delay(score.horizon, score.horizon_s, "")]).append(write(score))
    return Table(
        ["Horizon", *dict.fromkeys(score.predictor for score in scores)], list(rows.values()), (0,), legend
    )


def _denoised(score: Score) -> str:
    value, low, high = score.denoised_nmse_db, score.denoised_ci_low_db, score.denoised_ci_high_db
    return "-" if value is None or low is None or high is None else _interval(value, low, high)


def _interval(value: float, low: float, high: float) -> str:
    """An uneven interval is shown by its wider side."""
    return f"{cell(value, 'z.1f')} \N{PLUS-MINUS SIGN}{cell(max(high - value, value - low), '.1f')}"


def delay_in_steps(steps: int, seconds: float) -> str:
    """Write a delay as in "8 steps (12 ms)", or without the time if that is unknown."""
    return _delay(steps, seconds, " step" if steps == 1 else " steps")


def duration(seconds: float) -> str:
    """Write a time in seconds or milliseconds, to three figures."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def _delay(steps: int, seconds: float, noun: str) -> str:
    return f"{steps}{noun} ({duration(seconds)})" if math.isfinite(seconds) else f"{steps}{noun}"
