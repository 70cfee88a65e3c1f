"""The verdict on one of our own recordings in words, for the terminal and the page alike."""

import math

from mimoloop.data.results.prediction import LoopVerdict
from mimoloop.pages.prediction_text import delay_in_steps, duration

# Within this of the break-even NMSE, another stretch of the same room can fall on the other side.
_CLOSE_DB = 2


def headline(verdict: LoopVerdict) -> str:
    """Say in one sentence whether the scheduler will beamform to the user."""
    user = f"UE {verdict.user}"
    loop = (
        "any loop" if verdict.feedback_delay is None else f"this loop of {duration(verdict.feedback_delay_s)}"
    )
    if verdict.predictable:
        return f"{user} is predictable in {loop}: ZFBF beats space-time coding."
    if verdict.predictable is not None:
        return f"{user} is non-predictable in {loop}: space-time coding beats ZFBF."
    if verdict.feedback_delay is not None or verdict.max_delay == 0:
        return f"There is no verdict on {user}, since the delays that were tested do not cover its loop."
    if verdict.max_delay is None:
        reach = "at every delay that the recording can test"
    else:
        least = "at least" if verdict.is_without_prediction else "about"
        reach = f"in a loop of up to {least} {duration(verdict.max_delay_s)}"
    return f"{user} is predictable {reach}. The delay of this loop is unknown."


def reasons(verdict: LoopVerdict) -> list[str]:
    """Give the figures behind the headline, and the longest delay at which ZFBF wins."""
    rule = f"ZFBF needs an NMSE below {verdict.break_even_db:.1f} dB."
    if math.isfinite(verdict.predictable_share):
        rule += (
            f" With {verdict.predictor}, the UE reports {verdict.nmse_db:.1f} dB, and is classed as "
            f"predictable in {verdict.predictable_share:.0%} of the slots."
        )
    elif math.isfinite(verdict.nmse_db):
        rule += f" The best score at this delay is {verdict.nmse_db:.1f} dB, by {verdict.predictor}."
    lines = [rule]
    if abs(verdict.nmse_db - verdict.break_even_db) < _CLOSE_DB or 0.2 < verdict.predictable_share < 0.8:
        lines.append("That is a close call, so the user may change class during a run.")
    lines.append(_limit(verdict))
    if verdict.better_predictor:
        lines.append(
            f"{verdict.better_predictor} scores well enough here, so try it as this user's predictor."
        )
    if verdict.is_without_prediction:
        lines.append("That is without prediction, since radios that repeat give a predictor few estimates.")
    if verdict.method == "scores":
        lines.append(
            "This rests on the scores alone. A replay of the UE needs a built-in predictor and long bursts."
        )
    return lines


def sources(verdict: LoopVerdict) -> list[str]:
    """List the array, the SNR and the loop delay, each with where it came from."""
    steps = verdict.feedback_delay
    delay = "unknown" if steps is None else delay_in_steps(steps, verdict.feedback_delay_s)
    return [
        f"Antennas: {verdict.antennas}; {verdict.antennas_source}.",
        f"SNR: {verdict.snr_db:.1f} dB; {verdict.snr_source}.",
        f"Loop delay: {delay}; {verdict.feedback_delay_source}.",
    ]


def _limit(verdict: LoopVerdict) -> str:
    if verdict.max_delay is None:
        longest = duration(verdict.longest_tested_s)
        return f"No limit to the delay was found: ZFBF still wins at {longest}, where the test ends."
    if verdict.max_delay == 0:
        return "Space-time coding wins even at the shortest delay tested."
    return f"ZFBF wins up to a delay of about {delay_in_steps(verdict.max_delay, verdict.max_delay_s)}."
