"""The link that a recording is judged for: its array, SNR and loop delay, and what scores mean for it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from airlink.arrays import from_db
from controller.classes import break_even_nmse
from mimoloop.data.results.prediction import LinkVerdict, Score
from mimoloop.data.traces.own_recording import OwnRecording
from mimoloop.jobs.validation.request import DEFAULT_ANTENNAS, DEFAULT_SNR_DB, Request
from mimoloop.jobs.validation.snr import Noise

# The floor is an estimate, so it may account for no more of an error than this.
_MOST_EXPLAINED = 0.9


class Link(NamedTuple):
    """A base station and one of its users.

    Attributes:
        streams: The most users that one slot can serve.
        break_even_db: The NMSE between the scheduler's two classes.
    """

    antennas: int
    streams: int
    snr_db: float
    break_even_db: float


class LoopDelay(NamedTuple):
    """A feedback delay in slots and in seconds, with its source in words or the reason it is unknown."""

    steps: int | None
    seconds: float
    source: str


def assumed_link(request: Request) -> Link:
    """Give the link of the flags or their defaults, for a recording that says nothing about its own."""
    antennas = request.antennas or DEFAULT_ANTENNAS
    snr_db = DEFAULT_SNR_DB if request.snr_db is None else request.snr_db
    return Link(antennas, antennas, snr_db, _break_even_db(snr_db, antennas))


def recorded_link(request: Request, recording: OwnRecording, noise: Noise) -> Link:
    """Give the link on which a recording was made, with whatever the flags change."""
    config = recording.config
    streams = request.antennas or min(config.antennas, len(config.each_user))
    snr_db = noise.snr_db if request.snr_db is None else request.snr_db
    break_even_db = config.scheduler.predictable_below_db
    if break_even_db is None or request.names_link:
        break_even_db = _break_even_db(snr_db, streams)
    return Link(request.antennas or config.antennas, streams, snr_db, break_even_db)


def loop_delay(recording: OwnRecording, rate_hz: float) -> LoopDelay:
    """Find the feedback delay of a recording's loop, from its config or else from its run's summary."""
    config, summary = recording.config, recording.summary
    rate_hz *= recording.snapshot_slots
    if config.feedback_delay == "auto":
        if summary and summary.feedback_delay:
            steps = summary.feedback_delay
            return LoopDelay(steps, steps / rate_hz, "measured by the run, for feedback_delay: auto")
        return LoopDelay(None, math.nan, "with feedback_delay: auto, only a run measures it")
    steps = config.feedback_delay
    if config.radio is None or config.streams:
        return LoopDelay(steps, steps / rate_hz, "the config's feedback_delay")
    if config.clock == "real-time":
        seconds = steps * config.pace_s
        steps = max(round(seconds * rate_hz), 1) if recording.is_sounding else steps
        return LoopDelay(steps, seconds, "the config's feedback_delay times its pace_ms")
    if recording.is_sounding:
        return LoopDelay(None, math.nan, "on radios that repeat, only a run measures it")
    if summary and summary.latency_ms:
        return LoopDelay(steps, summary.latency_ms.median / 1000, "the median that the run measured")
    return LoopDelay(steps, steps / rate_hz, "the config's feedback_delay times the median recorded slot")


def judge_link(scores: Sequence[Score], noise: float, link: Link) -> LinkVerdict:
    """Find the longest feedback delay at which ZFBF still beats space-time coding with the best predictor.

    The rule is that by which the base station classes its users. `noise` is the share of the recording's
    power that the true channel does not have.
    """
    horizons = sorted({score.horizon for score in scores})
    excesses = [
        _against_the_truth(min(score.nmse_db for score in scores if score.horizon == horizon), noise)
        - link.break_even_db
        for horizon in horizons
    ]
    good = next((index for index, excess in enumerate(excesses) if excess > 0), len(horizons))
    delay = horizons[good - 1] if good else 0
    if 0 < good < len(horizons):
        share = excesses[good - 1] / (excesses[good - 1] - excesses[good])
        delay = int(delay * (horizons[good] / delay) ** share)
    return LinkVerdict(
        antennas=link.antennas,
        snr_db=link.snr_db,
        break_even_db=link.break_even_db,
        predictable=good > 0,
        max_delay=delay,
        max_delay_s=delay * scores[0].horizon_s / scores[0].horizon,
        max_delay_is_lower_bound=good == len(horizons),
    )


def _against_the_truth(nmse_db: float, noise: float) -> float:
    nmse = from_db(nmse_db)
    return 10 * math.log10((nmse - min(noise, _MOST_EXPLAINED * nmse)) / (1 - noise))


def _break_even_db(snr_db: float, streams: int) -> float:
    return 10 * math.log10(break_even_nmse(from_db(snr_db), streams))
