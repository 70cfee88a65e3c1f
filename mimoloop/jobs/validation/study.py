"""One `predict` from start to end: read a recording, score the predictors, and store the result."""

import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
from numpy.typing import NDArray

from airlink.arrays import ComplexArray
from airlink.link import ExplainedError
from mimoloop.config.spelling import counted
from mimoloop.data.results.prediction import Aligned, LinkVerdict, Score, Tracked, Validation
from mimoloop.data.storage.folders import claimed_folder
from mimoloop.data.traces.coherence import judge_coherence
from mimoloop.data.traces.contents import Trace, TraceError
from mimoloop.data.traces.hints import MIN_SNAPSHOTS
from mimoloop.data.traces.masking import live_links
from mimoloop.data.traces.own_recording import open_own_recording
from mimoloop.data.traces.reading import read_trace
from mimoloop.errors import ConfigError, RunError
from mimoloop.jobs.validation.alignment import align_bursts
from mimoloop.jobs.validation.link import Link, assumed_link, loop_delay, recorded_link
from mimoloop.jobs.validation.request import Request
from mimoloop.jobs.validation.scoring import Scorer, judge_link
from mimoloop.jobs.validation.snr import measure_noise
from mimoloop.jobs.validation.spectrum import noise_floor
from mimoloop.jobs.validation.tracking import TrackedScorer, find_oscillator
from mimoloop.jobs.validation.verdict import OwnLoop, judge_loop
from mimoloop.running.processes.tuning import one_blas_thread
from mimoloop.running.progress import show_progress

_HORIZONS = (1, 2, 4, 8, 16, 32)
_TRAINING_SNAPSHOTS = 400
_LEAST_SCORED = 8


class Study(NamedTuple):
    """A validation with its scorers: of the raw samples, then of any tracked and aligned ones."""

    validation: Validation
    scorers: list[Scorer]


def validate(source: Path | NDArray[Any], request: Request, out: Path | None, progress: bool) -> Study:
    """Score the predictors on a recording. With `out`, write prediction.json into that new folder."""
    if out is None:
        return _read_and_score(source, request, progress)
    with claimed_folder(out, "prediction.json") as path:
        found = _read_and_score(source, request, progress)
        validation = msgspec.structs.replace(found.validation, folder=str(out))
        try:
            path.write_text(validation.to_json(), encoding="utf-8")
        except OSError as error:
            raise RunError(f"{out}: not written ({error.strerror})") from error
    return found._replace(validation=validation)


def _read_and_score(source: Path | NDArray[Any], request: Request, progress: bool) -> Study:
    # A file name need not be valid Unicode.
    name = os.fsencode(source).decode(errors="replace") if isinstance(source, Path) else "array"
    try:
        with one_blas_thread():
            trace = read_trace(source, request.hints, request.truth)
            loop = _own_loop(source, trace, request) if isinstance(source, Path) else None
            return _score(name, trace, loop, request, progress)
    except TraceError as error:
        raise ConfigError(f"{name}: {error}") from error
    except ExplainedError as error:
        raise RunError(str(error)) from error


def _own_loop(source: Path, trace: Trace, request: Request) -> OwnLoop | None:
    recording = open_own_recording(source, trace.variable, trace.notes)
    if recording is None or (noise := measure_noise(recording)) is None:
        return None
    if (pinned := recording.config.each_user[recording.user].pinned_class) != "auto":
        trace.notes.append(f"The config pins this user's class to {pinned}, which the verdict ignores.")
    link = recorded_link(request, recording, noise)
    return OwnLoop(recording, noise, link, loop_delay(recording, trace.rate_hz))


def _score(name: str, trace: Trace, loop: OwnLoop | None, request: Request, progress: bool) -> Study:
    """Judge a recording's coherence, and score the predictors on it as it is and, if need be, corrected."""
    notes = list(trace.notes)
    bursts, noise_bursts = _bursts(live_links(trace.samples), trace.segment, notes)
    horizons = _horizons(request, min(map(len, bursts)), loop.delay.steps if loop else None, notes)
    link = loop.link if loop else assumed_link(request)
    coherence = judge_coherence(bursts)
    alignment = None if coherence.coherent else align_bursts(bursts, trace.tone_positions)
    if not (coherence.coherent or alignment):
        notes.append(
            "There is no aligned score, since aligning a single coefficient leaves only its magnitude."
        )
    oscillator = find_oscillator(bursts, trace.tone_positions, coherence.coherent)
    versions = 1 + len([found for found in (oscillator, alignment) if found])
    steps = versions * (len(request.predictors) + 1) * len(horizons) * sum(map(len, bursts))
    with show_progress(steps, progress) as show:
        advance = _counter(lambda done: show("Predictions", done))
        scorers = [Scorer(bursts, request, advance)]
        if scorers[0].scored_snapshots < _LEAST_SCORED:
            raise TraceError(
                "has too few samples in the part to score; lower --score-from, or cut off its gaps"
            )
        if oscillator:
            scorers.append(TrackedScorer(bursts, trace.tone_positions, request, advance))
        if alignment:
            scorers.append(Scorer(alignment[1], request, advance))
        # Each tracked burst keeps a frequency offset of its own, which a measured floor mistakes for noise.
        floor = loop.noise.share if loop else None
        raw, *others = [
            _scores(one, link, horizons, trace.rate_hz, floor if isinstance(one, TrackedScorer) else None)
            for one in scorers
        ]
    tracked = Tracked(method=oscillator, **others[0]._asdict()) if oscillator else None
    aligned = Aligned(method=str(alignment[0]), **others[-1]._asdict()) if alignment else None
    verdict = judge_loop(loop, request, (tracked or raw).results, trace.rate_hz) if loop else None
    is_tracked_by_ue = bool(loop and tracked and loop.recording.config.air == "waveform")
    validation = Validation(
        trace=name,
        snapshots=len(trace.samples),
        tones=bursts[0].shape[1],
        links=bursts[0].shape[2],
        rate_hz=trace.rate_hz,
        bursts=len(bursts),
        noise_bursts=noise_bursts,
        scored_snapshots=scorers[0].scored_snapshots,
        coherent=coherence.coherent,
        coherence=coherence.describe(is_tracked_by_ue),
        evenly_sampled=trace.evenly_sampled,
        aligned=aligned,
        tracked=tracked,
        verdict=verdict,
        notes=notes,
        folder=None,
        **raw._asdict(),
    )
    return Study(validation, scorers)


class _Scores(NamedTuple):
    """The fields that the raw, the tracked and the aligned results share."""

    noise_floor_db: float
    results: list[Score]
    link: LinkVerdict


def _scores(
    scorer: Scorer, link: Link, horizons: list[int], rate_hz: float, known_floor: float | None
) -> _Scores:
    scores = scorer.score_all(horizons, rate_hz)
    floor = known_floor or noise_floor([burst[scorer.start_of(burst) :] for burst in scorer.bursts])
    # A floor that high is a random phase, or a channel that is white itself, rather than noise on a channel.
    noise = floor if floor < 0.5 and judge_coherence(scorer.bursts).coherent else 0.0
    floor_db = 10 * math.log10(floor) if floor else -math.inf
    return _Scores(floor_db, scores, judge_link(scores, noise, link))


def _bursts(samples: ComplexArray, segment: int | None, notes: list[str]) -> tuple[list[ComplexArray], int]:
    """The bursts that hold a channel, and how many others there are."""
    if segment is None:
        return [samples], 0
    if segment > len(samples):
        raise TraceError(f"has {len(samples):,} snapshots, fewer than --segment {segment}")
    bursts = [samples[start : start + segment] for start in range(0, len(samples), segment)]
    if len(bursts[-1]) < max(segment / 2, MIN_SNAPSHOTS):
        notes.append(f"Left out the last {counted(len(bursts.pop()), 'snapshot')}, too few for a burst.")
    kept = [burst for burst in bursts if not judge_coherence([burst]).is_noise]
    if not kept:
        raise TraceError(
            f"each of its {counted(len(bursts), 'burst')} looks like noise; check --segment and --axes"
        )
    notes.append(
        f"Of {counted(len(bursts), 'burst')} of {segment:,}, left out {len(bursts) - len(kept)} as noise."
    )
    return kept, len(bursts) - len(kept)


def _horizons(request: Request, length: int, loop_steps: int | None, notes: list[str]) -> list[int]:
    training = int(request.score_from * length)
    horizons = request.horizons or [horizon for horizon in _HORIZONS if horizon <= max(1, training // 6)]
    if not request.horizons and loop_steps and loop_steps <= training:
        horizons = sorted({*horizons, loop_steps})
    if horizons[-1] > training:
        raise TraceError(
            f"has {training} snapshots before the scored ones, too few for --horizon {horizons[-1]}"
        )
    if training < _TRAINING_SNAPSHOTS:
        notes.append(
            f"Only {training} snapshots precede the scored ones, so predictors may still be learning."
        )
    return horizons


def _counter(show: Callable[[int], None]) -> Callable[[int], None]:
    done = 0

    def advance(steps: int) -> None:
        nonlocal done
        done += steps
        show(done)

    return advance
