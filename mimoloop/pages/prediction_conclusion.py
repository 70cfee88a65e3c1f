"""The conclusion on any recording in words: one headline, and the lines that stand beside it."""

from mimoloop.config.spelling import counted
from mimoloop.data.results.prediction import Aligned, LinkVerdict, Score, Validation
from mimoloop.jobs.validation.request import MEAN
from mimoloop.pages import prediction_verdict
from mimoloop.pages.prediction_text import delay_in_steps

# A fixed mean that comes this close to the best predictor leaves it nothing to show.
_STATIC_DB = 0.5


def headline(validation: Validation) -> str:
    """Say whether the recording's user is predictable, or that the recording cannot tell."""
    if validation.verdict:
        return prediction_verdict.headline(validation.verdict)
    if validation.windows:
        return "No verdict: separate windows do not show how one user fares once its predictor has learned."
    if version := _basis(validation):
        subject = "This user" if version is validation else "With its oscillator tracked, this user"
        if version.link.predictable:
            return f"{subject} is predictable: {_reach(version.link)}"
        shortest = counted(version.results[0].horizon, "step")
        return f"{subject} is non-predictable: space-time coding wins even at a delay of {shortest}."
    if validation.coherence_finding == "undetermined":
        return "No verdict: the recording does not show whether its phase is the channel's."
    if validation.aligned and validation.aligned.link.predictable:
        return f"No verdict. At best, going by the aligned scores, {_reach(validation.aligned.link)}"
    return "No verdict: the recorder's phase cannot be told apart from the channel's."


def finding(validation: Validation) -> str:
    """Give the finding on coherence, and say why a coherent recording has tracked scores."""
    if not (validation.coherent and validation.tracked):
        return validation.coherence
    if validation.verdict and not validation.verdict.is_tracked:
        return validation.coherence
    return f"{validation.coherence} It may still have some phase noise, which the tracked scores leave out."


def reasons(validation: Validation) -> list[str]:
    """Give the figures behind the headline, and whatever qualifies it."""
    if verdict := validation.verdict:
        return [*prediction_verdict.reasons(verdict), *_despite_the_finding(validation)]
    link, version = validation.link, _basis(validation)
    rule = (
        f"With {link.antennas} antennas at {link.snr_db:g} dB, ZFBF beats space-time coding below an NMSE of "
        f"{link.break_even_db:.1f} dB against the true channel."
    )
    if validation.windows:
        horizons = sorted({validation.results[0].horizon, validation.results[-1].horizon})
        return [rule, *(_best_line(validation.results, horizon, "score") for horizon in horizons)]
    if version is None:
        return [rule, *_without_basis(validation)]
    lines = [rule, *_best_score(version, is_tracked=version is not validation)]
    aligned = validation.aligned
    if aligned and aligned.link.max_delay > version.link.max_delay:
        lines.append(f"The aligned scores, which flatter, reach a delay of {_delay(aligned.link)}.")
    return lines


def _basis(validation: Validation) -> Validation | Aligned | None:
    return validation if validation.judged_by == "results" else validation.judged_by and validation.tracked


def _best_score(version: Validation | Aligned, is_tracked: bool) -> list[str]:
    link, shortest = version.link, version.results[0].horizon
    best = _best_at(version.results, shortest)
    line = _best_line(version.results, shortest, "tracked score" if is_tracked else "score")
    if not link.predictable:
        return [line]
    if best.nmse_db > link.break_even_db:
        line += " That is enough only if the noise floor is all noise, and no part of the channel."
    furthest = max(score.horizon for score in version.results if score.horizon <= link.max_delay)
    mean = next(score for score in version.results if (score.predictor, score.horizon) == (MEAN, furthest))
    if mean.nmse_db > _best_at(version.results, furthest).nmse_db + _STATIC_DB:
        return [line]
    return [
        line,
        f"At {counted(furthest, 'step')} no predictor does much better than a fixed mean, so the verdict "
        "rests on the channel being static.",
    ]


def _without_basis(validation: Validation) -> list[str]:
    versions = [version for version in (validation, validation.tracked, validation.aligned) if version]
    if validation.coherence_finding == "undetermined":
        if any(version.link.is_withheld for version in versions):
            return [
                "Some scores seem to reach that, but might do so without a channel that can be predicted."
            ]
        return ["No score reaches that at the shortest delay."]
    if validation.aligned and validation.aligned.link.predictable:
        return ["The tracked scores do not bear that out, as happens when each link has a phase of its own."]
    if validation.links == 1 and (not validation.tracked or validation.tracked.link.is_withheld):
        return ["On one link that is nearly flat, taking out the phase leaves only a magnitude to score."]
    return ["Tracking the phase does not give scores that settle it."]


def _despite_the_finding(validation: Validation) -> list[str]:
    verdict = validation.verdict
    if validation.coherent or not verdict or verdict.max_delay == 0:
        return []
    if validation.coherence_finding == "undetermined":
        also = " and tracks the phase" if verdict.is_tracked else ""
        return [f"The UE knows its noise{also}, so it can be judged where the samples alone cannot tell."]
    return [] if verdict.is_tracked else ["The phase drifts slowly enough for that, even without tracking."]


def _best_line(scores: list[Score], horizon: int, kind: str) -> str:
    best = _best_at(scores, horizon)
    return f"The best {kind} at {counted(horizon, 'step')} is {best.nmse_db:z.1f} dB, by {best.predictor}."


def _best_at(scores: list[Score], horizon: int) -> Score:
    return min((score for score in scores if score.horizon == horizon), key=lambda score: score.nmse_db)


def _reach(link: LinkVerdict) -> str:
    ending = ", the longest scored." if link.max_delay_is_lower_bound else "."
    return f"ZFBF wins up to a feedback delay of {_delay(link)}{ending}"


def _delay(link: LinkVerdict) -> str:
    bound = "at least" if link.max_delay_is_lower_bound else "about"
    return f"{bound} {delay_in_steps(link.max_delay, link.max_delay_s)}"
