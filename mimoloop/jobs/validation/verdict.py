"""Whether the scheduler will beamform to the user of one of our own recordings, and up to which delay."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from mimoloop.config.plugins import Plugin
from mimoloop.config.predictors import PlainPredictor
from mimoloop.data.results.prediction import LoopVerdict, Score
from mimoloop.data.traces.own_recording import OwnRecording
from mimoloop.jobs.validation.link import Link, LoopDelay, judge_link
from mimoloop.jobs.validation.predictor_labels import HOLD
from mimoloop.jobs.validation.request import MEAN, Request
from mimoloop.jobs.validation.snr import Noise
from mimoloop.jobs.validation.ue_replay import UeReplay

# Each delay tried is a pass over the recording, so the search ends here unless the loop itself is longer.
_LONGEST_SEARCHED = 256
# The limit is found to within this share of itself.
_RESOLUTION = 1 / 8


class OwnLoop(NamedTuple):
    """One of our own recordings, with all that is known of the loop that it was made for."""

    recording: OwnRecording
    noise: Noise
    link: Link
    delay: LoopDelay

    @property
    def horizon(self) -> int | None:
        """The horizon, in snapshots, whose scores stand for the loop's delay."""
        return self.delay.steps and self.recording.horizon_of(self.delay.steps)

    @property
    def tracks_oscillator(self) -> bool:
        """Whether its UE tracks the oscillators' phase, which one at channel level does not."""
        return self.recording.config.air == "waveform"


class _Finding(NamedTuple):
    """ZFBF wins up to `max_delay`, of the delays that were tested. The last two are at the loop's own."""

    method: str
    predictor: str
    max_delay: int
    shortest: int
    longest: int
    predictable_share: float
    nmse_db: float


def judge_loop(
    loop: OwnLoop, request: Request, scores: Sequence[Score], rate_hz: float, is_tracked: bool
) -> LoopVerdict:
    """Give the verdict by replaying the UE or, where that cannot be done, from the `scores`.

    Args:
        scores: Those that the UE would see.
        is_tracked: They are the tracked ones.
    """
    recording, noise, link, delay = loop
    found = _by_replay(loop, request) or _by_scores(loop, scores, 0.0 if request.truth else noise.share)
    has_limit = found.max_delay < found.longest
    predictable: bool | None = None
    if delay.steps is not None and delay.steps <= found.max_delay:
        predictable = True
    elif has_limit and (delay.steps or 1) >= max(found.shortest, found.max_delay + 1):
        predictable = False
    slot_s = 1 / (rate_hz * recording.snapshot_slots)
    step_s = slot_s if delay.steps is None or recording.is_sounding else delay.seconds / delay.steps
    return LoopVerdict(
        user=recording.user,
        predictable=predictable,
        method=found.method,
        predictor=found.predictor,
        better_predictor=_better_predictor(loop, scores, found) if predictable is False else None,
        is_without_prediction=recording.is_denser_than_loop,
        predictable_share=found.predictable_share,
        nmse_db=found.nmse_db,
        break_even_db=link.break_even_db,
        max_delay=found.max_delay if has_limit else None,
        max_delay_s=found.max_delay * step_s if has_limit else math.nan,
        longest_tested=found.longest,
        longest_tested_s=found.longest * step_s,
        antennas=link.antennas,
        antennas_source="the config" if request.antennas is None else "as given",
        snr_db=link.snr_db,
        snr_source=noise.source if request.snr_db is None else "as given",
        feedback_delay=delay.steps,
        feedback_delay_s=delay.seconds,
        feedback_delay_source=delay.source,
        is_tracked=is_tracked,
    )


def _better_predictor(loop: OwnLoop, scores: Sequence[Score], found: _Finding) -> str | None:
    """The best predictor at the loop's delay, if it clears the break-even NMSE by the whole hysteresis."""
    enough_db = loop.link.break_even_db - loop.recording.config.scheduler.hysteresis_db
    good = [score for score in scores if score.horizon == loop.horizon and score.nmse_db < enough_db]
    if not good or loop.recording.is_denser_than_loop:
        return None
    best = min(good, key=lambda score: score.nmse_db).predictor
    return None if best in (found.predictor, MEAN) else best


def _by_replay(loop: OwnLoop, request: Request) -> _Finding | None:
    recording, noise, link, delay = loop
    user = recording.config.each_user[recording.user]
    if recording.is_denser_than_loop:
        user = user.model_copy(update={"predictor": PlainPredictor(name="hold")})
    # A stored config's plug-in is never imported, and a genie needs the true channel.
    if isinstance(user.predictor.name, Plugin) or user.predictor.name in ("perfect", "blind"):
        return None
    threshold_db = (
        link.break_even_db if request.names_link else recording.config.scheduler.predictable_below_db
    )
    replay = UeReplay(recording, user, noise, link.streams, threshold_db, request.score_from)
    longest = min(replay.longest_delay, max(_LONGEST_SEARCHED, delay.steps or 0))
    if not longest:
        return None
    classing = functools.cache(replay.classing)
    first = min(delay.steps or longest, longest)
    max_delay = longest_good_delay(lambda steps: classing(steps).predictable_share > 0.5, first, longest)
    share, nmse_db = classing(first) if first == delay.steps else (math.nan, math.nan)
    return _Finding("replay", user.describe_predictor(), max_delay, 1, longest, share, nmse_db)


def longest_good_delay(is_good: Callable[[int], bool], first: int, longest: int) -> int:
    """Search for the longest delay that is good, from 0 to `longest`, by bisecting its logarithm.

    `first` is tried first, so the answer is on the right side of it even if the errors do not rise evenly.

    >>> longest_good_delay(lambda delay: delay <= 11, 8, 100)
    11
    """
    good, bad, trial = 0, longest + 1, first
    while True:
        good, bad = (trial, bad) if is_good(trial) else (good, trial)
        if bad - good <= (1 if bad > longest else max(1, _RESOLUTION * good)):
            return good
        if bad > longest:
            trial = min(4 * good, longest)
        else:
            trial = max(round(math.sqrt(good * bad)), good + 1) if good else bad // 2


def _by_scores(loop: OwnLoop, scores: Sequence[Score], noise_share: float) -> _Finding:
    recording, link = loop.recording, loop.link
    scores = [
        score
        for score in scores
        if score.predictor == HOLD or not (recording.is_denser_than_loop or score.predictor == MEAN)
    ]
    at_delay = [score for score in scores if score.horizon == loop.horizon]
    best = min(at_delay or scores, key=lambda score: score.nmse_db)
    return _Finding(
        "scores",
        best.predictor,
        recording.delay_of(judge_link(scores, noise_share, link).max_delay),
        recording.delay_of(min(score.horizon for score in scores) - 1) + 1,
        recording.delay_of(max(score.horizon for score in scores)),
        math.nan,
        best.nmse_db if at_delay else math.nan,
    )
