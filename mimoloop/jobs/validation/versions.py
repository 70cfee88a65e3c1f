"""Scoring each version of a recording: as recorded and, where its phase calls for it, tracked and aligned."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, IntArray, from_db
from mimoloop.data.results.prediction import Aligned, LinkVerdict, Score, Tracked
from mimoloop.data.traces.coherence import Coherence, judge_coherence
from mimoloop.data.traces.contents import TraceError
from mimoloop.jobs.validation import evidence
from mimoloop.jobs.validation.alignment import align_bursts, corrected_alike
from mimoloop.jobs.validation.denoising import remove_floor
from mimoloop.jobs.validation.link import Link, judge_link
from mimoloop.jobs.validation.request import Request
from mimoloop.jobs.validation.scoring import Scorer, ScoringData
from mimoloop.jobs.validation.spectrum import noise_floor
from mimoloop.jobs.validation.tracking import PHASE_AND_TIMING, TrackedScorer, find_oscillator
from mimoloop.jobs.validation.truth import CleanCopy
from mimoloop.running.progress import show_progress

_LEAST_SCORED = 8
# No score gets below the noise, but a fitted phase takes up to 1.3 dB of it away.
_REFUTED_FLOOR = from_db(1.5)


class Recording(NamedTuple):
    """A recording that is ready to score.

    Attributes:
        samples: (snapshots, tones, links), of which the slices `bursts` are scored.
        receivers: (links,), the receiver of each link.
        measured_floor: The noise's share of the power, if the receiver measured it.
    """

    samples: ComplexArray
    truth: CleanCopy | None
    bursts: list[slice]
    tones: IntArray
    receivers: IntArray
    rate_hz: float
    measured_floor: float | None

    def cut(self, samples: ComplexArray) -> list[ComplexArray]:
        """Cut the bursts out of the samples, or out of a copy of them."""
        return [samples[burst] for burst in self.bursts]


class Scores(NamedTuple):
    """The fields that the raw, the tracked and the aligned results share."""

    noise_floor_db: float
    results: list[Score]
    link: LinkVerdict


class Versions(NamedTuple):
    """All scores of a recording, the finding that agrees with them, and the scorer of each version."""

    coherence: Coherence
    raw: Scores
    tracked: Tracked | None
    aligned: Aligned | None
    scorers: list[Scorer]


def score_versions(
    recording: Recording, request: Request, horizons: list[int], link: Link, progress: bool
) -> Versions:
    """Judge a recording's coherence, and score the predictors on it as it is and, if need be, corrected."""
    return _VersionScorer(recording, request, horizons, link, progress).score()


class _VersionScorer:
    def __init__(
        self, recording: Recording, request: Request, horizons: list[int], link: Link, progress: bool
    ) -> None:
        self._recording, self._request, self._horizons, self._link = recording, request, horizons, link
        self._progress = progress
        self._bursts, truth = recording.cut(recording.samples), recording.truth
        self._matched = recording.cut(truth.matched) if truth else None
        self._lacks_phase = bool(truth and truth.lacks_phase)
        self._scorers: list[Scorer] = []

    def score(self) -> Versions:
        raw, coherence = self._raw()
        tracked, coherence = self._tracked(coherence)
        aligned = None if coherence.coherent else self._aligned(coherence)
        if coherence.finding == "undetermined" or self._lacks_phase:
            raw = raw._replace(link=evidence.withheld(raw.link))
        return Versions(coherence, raw, tracked, aligned, self._scorers)

    def _raw(self) -> tuple[Scores, Coherence]:
        recording, coherence = self._recording, judge_coherence(self._bursts)
        truths = recording.cut(recording.truth.given) if recording.truth else None
        with self._counting("Predictions") as advance:
            scorer = Scorer(ScoringData(self._bursts, truths, recording.receivers), self._request, advance)
            if scorer.scored_snapshots < _LEAST_SCORED:
                raise TraceError(
                    "has too few samples in the part to score; lower --score-from, or cut off its gaps"
                )
            scores, floor, error = self._measure(scorer, self._matched)
        if truths and coherence.finding == "undetermined" and not self._lacks_phase:
            clean = judge_coherence(truths)._replace(fitted_by="on the clean copy, a linear filter fits")
            coherence = clean if clean.coherent else coherence
        coherence = evidence.with_raw_scores(coherence, error)
        if coherence.coherent and not truths and floor < _REFUTED_FLOOR * error:
            scores = remove_floor(scores, scorer, floor)
        return self._judged(scores, floor, error, coherence.coherent), coherence

    def _tracked(self, coherence: Coherence) -> tuple[Tracked | None, Coherence]:
        recording = self._recording
        method = find_oscillator(self._bursts, recording.tones, self._lacks_phase or not coherence.coherent)
        if method is None:
            return None, coherence
        if recording.truth and recording.truth.lacks_timing:
            method = PHASE_AND_TIMING
        data = ScoringData(self._bursts, self._matched, recording.receivers)
        with self._counting("Tracked predictions") as advance:
            scorer = TrackedScorer(data, recording.tones, method == PHASE_AND_TIMING, self._request, advance)
            # Each tracked burst keeps a frequency offset of its own, which the estimate mistakes for noise.
            scores, floor, error = self._measure(scorer, scorer.targets, recording.measured_floor)
        is_flat = evidence.is_one_flat_link(self._bursts[0], recording.tones, error)
        coherence = coherence if is_flat else evidence.with_tracked_scores(coherence, error)
        found = self._judged(scores, floor, error, judge_coherence(scorer.bursts).coherent)
        if is_flat or not evidence.is_evidence(coherence, error):
            found = found._replace(link=evidence.withheld(found.link))
        return Tracked(method=method, **found._asdict()), coherence

    def _aligned(self, coherence: Coherence) -> Aligned | None:
        recording = self._recording
        if (alignment := align_bursts(self._bursts, recording.tones)) is None:
            return None
        method, bursts = alignment
        truths = self._matched and list(map(corrected_alike, self._matched, self._bursts, bursts))
        # A fit for each link turns the beam itself onto its target.
        data = ScoringData(bursts, truths, None if method.per_link else recording.receivers)
        with self._counting("Aligned predictions") as advance:
            scores, floor, error = self._measure(Scorer(data, self._request, advance), truths)
        found = self._judged(scores, floor, error, judge_coherence(bursts).coherent)
        is_flat = evidence.is_one_flat_link(self._bursts[0], recording.tones, error)
        if is_flat or not evidence.is_evidence(coherence, error):
            found = found._replace(link=evidence.withheld(found.link))
        return Aligned(method=str(method), **found._asdict())

    def _measure(
        self, scorer: Scorer, clean: Sequence[ComplexArray] | None, measured_floor: float | None = None
    ) -> tuple[list[Score], float, float]:
        """The scores, and as shares of the samples' power the noise and the error that is surely reached."""
        self._scorers.append(scorer)
        scores = scorer.score_all(self._horizons, self._recording.rate_hz)
        scored = [burst[scorer.start_of(burst) :] for burst in scorer.bursts]
        if clean and scorer.has_truth:
            noise = sum(
                np.nansum(np.abs(part - copy[scorer.start_of(copy) :]) ** 2)
                for part, copy in zip(scored, clean, strict=True)
            )
            floor = float(noise / sum(np.nansum(np.abs(part) ** 2) for part in scored))
            return scores, floor, evidence.sure_error(scores, min(floor, 1))
        return scores, measured_floor or noise_floor(scored), evidence.sure_error(scores, 0)

    def _judged(self, scores: list[Score], floor: float, error: float, is_coherent: bool) -> Scores:
        # A high floor is a random phase, or a channel that is white itself, rather than noise on a channel.
        is_noise = is_coherent and floor < min(0.5, _REFUTED_FLOOR * error)
        noise = floor if is_noise and not self._recording.truth else 0.0
        return Scores(
            10 * math.log10(floor) if floor else -math.inf, scores, judge_link(scores, noise, self._link)
        )

    @contextmanager
    def _counting(self, title: str) -> Iterator[Callable[[int], None]]:
        passes = (len(self._request.predictors) + 1) * len(self._horizons)
        done = 0
        with show_progress(passes * sum(map(len, self._bursts)), self._progress) as show:

            def advance(steps: int) -> None:
                nonlocal done
                done += steps
                show(title, done)

            yield advance
