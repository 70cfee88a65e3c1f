"""One `predict` from start to end: read a recording, score the predictors, and store the result."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from airlink.link import ExplainedError
from mimoloop.data.results.prediction import Validation
from mimoloop.data.storage.folders import claimed_folder
from mimoloop.data.traces.contents import Trace, TraceError
from mimoloop.data.traces.masking import live_links
from mimoloop.data.traces.own_recording import open_own_recording
from mimoloop.data.traces.reading import read_trace
from mimoloop.errors import ConfigError, RunError
from mimoloop.jobs.validation.bursts import choose_bursts
from mimoloop.jobs.validation.evidence import choose_basis
from mimoloop.jobs.validation.link import assumed_link, loop_delay, recorded_link
from mimoloop.jobs.validation.request import Request
from mimoloop.jobs.validation.scoring import Scorer
from mimoloop.jobs.validation.similarity import receivers_of_links
from mimoloop.jobs.validation.snr import measure_noise
from mimoloop.jobs.validation.truth import check_truth
from mimoloop.jobs.validation.verdict import OwnLoop, judge_loop
from mimoloop.jobs.validation.versions import Recording, score_versions
from mimoloop.running.processes.tuning import one_blas_thread

_HORIZONS = (1, 2, 4, 8, 16, 32)
_TRAINING_SNAPSHOTS = 400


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
    recording = open_own_recording(source, trace.variable, trace.notes, is_cut=bool(request.hints.select))
    if recording is None or (noise := measure_noise(recording)) is None:
        return None
    if (pinned := recording.config.each_user[recording.user].pinned_class) != "auto":
        trace.notes.append(f"The config pins this user's class to {pinned}, which the verdict ignores.")
    link = recorded_link(request, recording, noise)
    return OwnLoop(recording, noise, link, loop_delay(recording, trace.rate_hz))


def _score(name: str, trace: Trace, loop: OwnLoop | None, request: Request, progress: bool) -> Study:
    notes = list(trace.notes)
    samples, truth = live_links(trace.samples), None
    if trace.truth is not None:
        truth = check_truth(samples, live_links(trace.truth), trace.tone_positions)
        if truth.lacks_phase:
            notes.append(
                "The clean copy lacks the recorder's phase, which the NMSE as recorded counts as error."
            )
    bursts, noise_bursts = choose_bursts(samples, truth.given if truth else None, trace.segment, notes)
    shortest = min(len(samples[burst]) for burst in bursts)
    horizons = _horizons(request, shortest, loop.delay.steps if loop else None, notes)
    receivers, floor = receivers_of_links(trace.samples), loop.noise.share if loop else None
    recording = Recording(samples, truth, bursts, trace.tone_positions, receivers, trace.rate_hz, floor)
    link = loop.link if loop else assumed_link(request)
    coherence, raw, tracked, aligned, scorers = score_versions(recording, request, horizons, link, progress)
    if not (coherence.coherent or aligned):
        notes.append(
            "There is no aligned score, since aligning a single coefficient leaves only its magnitude."
        )
    tracked_by_ue = tracked if loop and loop.tracks_oscillator else None
    verdict = None
    if loop:
        scores = (tracked_by_ue or raw).results
        verdict = judge_loop(loop, request, scores, trace.rate_hz, is_tracked=bool(tracked_by_ue))
    raw_link = None if truth and truth.lacks_phase else raw.link
    validation = Validation(
        trace=name,
        snapshots=len(samples),
        tones=samples.shape[1],
        links=samples.shape[2],
        transmit_antennas=int(np.bincount(receivers).max()),
        rate_hz=trace.rate_hz,
        bursts=len(bursts),
        noise_bursts=noise_bursts,
        scored_snapshots=scorers[0].scored_snapshots,
        coherent=coherence.coherent,
        coherence_finding=coherence.finding,
        coherence=coherence.describe(bool(tracked_by_ue)),
        evenly_sampled=trace.evenly_sampled,
        scored_against="truth" if truth else "recording",
        aligned=aligned,
        tracked=tracked,
        judged_by=None if verdict else choose_basis(coherence, raw_link, tracked, aligned),
        verdict=verdict,
        guesses=[*trace.guesses, *(truth.guesses if truth else [])],
        notes=notes,
        folder=None,
        **raw._asdict(),
    )
    return Study(validation, scorers)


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
