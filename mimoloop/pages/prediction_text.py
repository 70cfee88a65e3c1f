"""A validation in words and tables, for the terminal and the page alike."""

import math
from collections.abc import Sequence

from mimoloop.config.spelling import counted
from mimoloop.data.results.prediction import Aligned, LinkVerdict, Score, Tracked, Validation
from mimoloop.pages.tables import Table, cell


def extent(validation: Validation) -> str:
    """Say how large a recording is, at what rate it was sampled, and how much of it was scored."""
    sizes = [(validation.snapshots, "snapshot"), (validation.tones, "tone"), (validation.links, "link")]
    rate = validation.rate_hz
    timed = (
        f"{rate:.{4 if rate < 1e4 else 9}g} a second"
        if math.isfinite(rate)
        else "rate unknown (--rate adds seconds)"
    )
    return f"{', '.join(counted(*size) for size in sizes)}; {timed}; {validation.scored_snapshots:,} scored."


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
        return [validation.tracked or validation]
    return [version for version in (validation, validation.tracked, validation.aligned) if version]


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


def score_table(scores: Sequence[Score], noise_floor_db: float) -> Table:
    """Tabulate the NMSE of each predictor at each horizon."""
    rows: dict[int, list[str]] = {}
    for score in scores:
        margin = cell(score.ci_high_db - score.nmse_db, ".1f")
        row = rows.setdefault(score.horizon, [_delay(score.horizon, score.horizon_s, "")])
        row.append(f"{cell(score.nmse_db, '.1f')} \N{PLUS-MINUS SIGN}{margin}")
    floor = f" Noise floor: about {noise_floor_db:.1f} dB." if math.isfinite(noise_floor_db) else ""
    return Table(
        ["Horizon", *dict.fromkeys(score.predictor for score in scores)],
        list(rows.values()),
        (0,),
        f"NMSE in dB against the recorded samples, with 95% intervals.{floor}",
    )


def conclusion(validation: Validation) -> list[str]:
    """Say up to which feedback delay ZFBF would beat space-time coding on this channel."""
    link, shortest = validation.link, validation.results[0].horizon
    is_qualified = validation.tracked or not validation.coherent
    lines = [
        f"With {link.antennas} antennas at {link.snr_db:g} dB, ZFBF beats space-time coding below an NMSE of "
        f"{link.break_even_db:.1f} dB against the true channel.",
        f"{'As recorded, this' if is_qualified else 'This'} user is {_standing(link, shortest)}",
    ]
    if validation.tracked:
        lines.append(f"With its oscillator tracked, it is {_standing(validation.tracked.link, shortest)}")
    if validation.aligned:
        lines.append(
            f"At best, going by the aligned scores, it is {_standing(validation.aligned.link, shortest)}"
        )
    return lines


def _standing(link: LinkVerdict, shortest: int) -> str:
    if not link.predictable:
        return f"non-predictable: space-time coding wins even at a delay of {counted(shortest, 'step')}."
    delay = delay_in_steps(link.max_delay, link.max_delay_s)
    if link.max_delay_is_lower_bound:
        return f"predictable: ZFBF wins up to a feedback delay of at least {delay}, the longest scored."
    return f"predictable: ZFBF wins up to a feedback delay of about {delay}."


def delay_in_steps(steps: int, seconds: float) -> str:
    """Write a delay as in "8 steps (12 ms)", or without the time if that is unknown."""
    return _delay(steps, seconds, " step" if steps == 1 else " steps")


def duration(seconds: float) -> str:
    """Write a time in seconds or milliseconds, to three figures."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def _delay(steps: int, seconds: float, noun: str) -> str:
    return f"{steps}{noun} ({duration(seconds)})" if math.isfinite(seconds) else f"{steps}{noun}"
