"""Weighing the finding on coherence and the sets of scores against each other, to reach one conclusion."""

import math
from collections.abc import Sequence
from typing import Literal

import msgspec
import numpy as np

from airlink.arrays import ComplexArray, IntArray, from_db
from mimoloop.data.results.prediction import Aligned, LinkVerdict, Score, Tracked
from mimoloop.data.traces.coherence import Coherence
from mimoloop.jobs.validation.alignment import rotated_onto

# With its phase given, a Gaussian coefficient is "predicted" to 1 - pi / 4. A tracked score must beat that.
_BEYOND_CHANCE = (1 - math.pi / 4) * from_db(-1)
# A predictor overrules the filter only by a clear lead, so that the choice of predictors seldom matters.
_CLEAR_LEAD = from_db(-3)
_TRIAL_SNAPSHOTS = 256


def sure_error(scores: Sequence[Score], noise: float) -> float:
    """Give the upper end of the best score's interval, as a share of the recording's power.

    Args:
        noise: The share of that power which the scores leave out, if they are against a clean copy.
    """
    return noise + (1 - noise) * from_db(min(score.ci_high_db for score in scores))


def with_raw_scores(coherence: Coherence, error: float) -> Coherence:
    """Let a predictor show the coherence that one short filter for all links misses, as across gaps."""
    revised = coherence._replace(linear_error=error, fitted_by="a predictor gets")
    is_overruled = not coherence.coherent and error < _CLEAR_LEAD * coherence.linear_error
    return revised if is_overruled else coherence


def with_tracked_scores(coherence: Coherence, error: float) -> Coherence:
    """Let tracked scores show a random phase on a channel whose magnitudes change too fast to show it."""
    is_shown = coherence.finding == "undetermined" and error < _BEYOND_CHANCE
    return coherence._replace(tracked_error=error) if is_shown else coherence


def is_one_flat_link(burst: ComplexArray, tones: IntArray, error: float) -> bool:
    """Whether a fit of phase and timing leaves only a magnitude to predict, beside twice the `error`."""
    if burst.shape[2] > 1:
        return False
    trial = burst[:: 1 + len(burst) // _TRIAL_SNAPSHOTS]
    flat = rotated_onto(np.ones_like(trial), trial, tones, slope=True)
    counts = np.maximum(np.count_nonzero(~np.isnan(trial), axis=(1, 2)), 1)
    explained = np.sum(np.abs(np.nansum(flat.conj() * trial, axis=(1, 2))) ** 2 / counts)
    return bool(explained >= (1 - np.clip(2 * error, 0.05, 0.5)) * np.nansum(np.abs(trial) ** 2))


def is_evidence(coherence: Coherence, error: float) -> bool:
    """Whether scores that were fitted to their targets' phase show more than that fit."""
    return coherence.finding == "incoherent" or (coherence.coherent and error < _BEYOND_CHANCE)


def withheld(link: LinkVerdict) -> LinkVerdict:
    """Take back a "predictable" that its scores cannot support. Failing even with such help stands."""
    if not link.predictable:
        return link
    return msgspec.structs.replace(
        link,
        predictable=False,
        max_delay=0,
        max_delay_s=0 * link.max_delay_s,
        max_delay_is_lower_bound=False,
        is_withheld=True,
    )


def choose_basis(
    coherence: Coherence, raw: LinkVerdict | None, tracked: Tracked | None, aligned: Aligned | None
) -> Literal["results", "tracked"] | None:
    """Choose the scores that the conclusion rests on, or None if none of them can bear one.

    Args:
        raw: None if the scores as recorded are against a copy that lacks the recorder's phase.
    """
    if coherence.coherent and raw:
        return "tracked" if tracked and tracked.link.max_delay > raw.max_delay else "results"
    if coherence.finding == "undetermined" or tracked is None or tracked.link.is_withheld:
        return None
    # Where other scores do better, the tracker has failed rather than the channel.
    has_failed = not tracked.link.predictable and any(
        link and (link.predictable or link.is_withheld) for link in (raw, aligned and aligned.link)
    )
    return None if has_failed else "tracked"
