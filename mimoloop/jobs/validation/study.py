"""One `predict` from start to end: read a recording, score the predictors, and store the result."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.link import ExplainedError
from mimoloop.data.results.prediction import Validation
from mimoloop.data.storage.folders import claimed_folder
from mimoloop.data.traces.coherence import Coherence
from mimoloop.data.traces.contents import Trace, TraceError
from mimoloop.data.traces.masking import live_links
from mimoloop.data.traces.own_recording import open_own_recording
from mimoloop.data.traces.reading import read_trace
from mimoloop.errors import ConfigError, RunError
from mimoloop.jobs.validation.bursts import choose_bursts
from mimoloop.jobs.validation.evidence import choose_basis
from mimoloop.jobs.validation.link import assumed_link, loop_delay, recorded_link
from mimoloop.jobs.validation.request import DEFAULT_HORIZONS, Request
from mimoloop.jobs.validation.scoring import Scorer
from mimoloop.jobs.validation.similarity import receivers_of_links
from mimoloop.jobs.validation.snr import measure_noise
from mimoloop.jobs.validation.truth import CleanCopy, check_truth
from mimoloop.jobs.validation.verdict import OwnLoop, judge_loop
from mimoloop.jobs.validation.versions import Recording, score_versions
from mimoloop.jobs.validation.windows import DataSet, score_windows
from mimoloop.running.processes.tuning import one_blas_thread

_TRAINING_SNAPSHOTS = 400


class Study(NamedTuple):
    """A validation with what its page draws.

    Attributes:
        scorers: Of the raw samples, then of any tracked and aligned ones. A data set of windows has none.
        window_nmse: Only for such a data set. By predictor, each window's NMSE at the shortest horizon.
    """

    validation: Validation
    scorers: list[Scorer]
    window_nmse: dict[str, FloatArray]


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
            if length := _window_length(trace, request):
                return _score_data_set(name, trace, length, request, progress)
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
    samples, truth = _checked_samples(trace, notes)
    bursts, noise_bursts = choose_bursts(samples, truth.given if truth else None, trace.segment, notes)
    shortest = min(len(samples[burst]) for burst in bursts)
    horizons = _horizons(request, shortest, loop.horizon if loop else None, notes)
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
        bursts=len(bursts),
        noise_bursts=noise_bursts,
        scored_snapshots=scorers[0].scored_snapshots,
        coherence=coherence.describe(bool(tracked_by_ue)),
        aligned=aligned,
        tracked=tracked,
        judged_by=None if verdict else choose_basis(coherence, raw_link, tracked, aligned),
        verdict=verdict,
        notes=notes,
        **_common_fields(name, trace, receivers, truth, coherence),
        **raw._asdict(),
    )
    return Study(validation, scorers, {})


def _score_data_set(name: str, trace: Trace, length: int, request: Request, progress: bool) -> Study:
    notes, receivers = list(trace.notes), receivers_of_links(trace.samples)
    samples, truth = _checked_samples(trace, notes)
    data = DataSet(samples, truth, length, receivers, trace.rate_hz)
    found = score_windows(data, request, assumed_link(request), notes, progress)
    validation = Validation(
        bursts=found.windows.count,
        noise_bursts=0,
        windows=found.windows,
        scored_snapshots=found.scored_snapshots,
        coherence=found.coherence.describe(),
        aligned=None,
        notes=notes,
        **_common_fields(name, trace, receivers, truth, found.coherence),
        **found.raw._asdict(),
    )
    return Study(validation, [], found.window_nmse)


def _window_length(trace: Trace, request: Request) -> int | None:
    """The snapshots in each window, or None for a recording that is scored as it runs."""
    if trace.segment and (trace.has_window_axis or request.history or request.hints.has_short_segment):
        return trace.segment
    if request.history:
        raise TraceError("has no windows for --history; name their axis window in --axes, or give --segment")
    return None


def _checked_samples(trace: Trace, notes: list[str]) -> tuple[ComplexArray, CleanCopy | None]:
    """The samples, (snapshots, tones, links), and their clean copy if there is one."""
    samples = live_links(trace.samples)
    if trace.truth is None:
        return samples, None
    truth = check_truth(samples, live_links(trace.truth), trace.tone_positions)
    if truth.lacks_phase:
        notes.append("The clean copy lacks the recorder's phase, which the NMSE as recorded counts as error.")
    return samples, truth


def _common_fields(
    name: str, trace: Trace, receivers: IntArray, truth: CleanCopy | None, coherence: Coherence
) -> dict[str, Any]:
    """The fields of a `Validation` that a recording and a data set of windows fill alike."""
    return {
        "trace": name,
        "snapshots": len(trace.samples),
        "tones": trace.samples.shape[1],
        "links": len(receivers),
        "transmit_antennas": int(np.bincount(receivers).max()),
        "rate_hz": trace.rate_hz,
        "coherent": coherence.coherent,
        "coherence_finding": coherence.finding,
        "evenly_sampled": trace.evenly_sampled,
        "scored_against": "truth" if truth else "recording",
        "guesses": [*trace.guesses, *(truth.guesses if truth else [])],
        "folder": None,
    }


def _horizons(request: Request, length: int, loop_steps: int | None, notes: list[str]) -> list[int]:
    training = int(request.score_from * length)
    horizons = request.horizons or [
        horizon for horizon in DEFAULT_HORIZONS if horizon <= max(1, training // 6)
    ]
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
