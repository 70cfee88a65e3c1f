"""Scoring a data set of short, independent windows. Each is split into a history and what follows it."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from mimoloop.config.spelling import counted
from mimoloop.data.results.prediction import Score, Windows
from mimoloop.data.traces.coherence import Coherence, judge_windows
from mimoloop.data.traces.contents import TraceError
from mimoloop.jobs.validation import evidence
from mimoloop.jobs.validation.causal import FixedMean, forecasts
from mimoloop.jobs.validation.link import Link, judge_link
from mimoloop.jobs.validation.request import DEFAULT_HORIZONS, MEAN, Request
from mimoloop.jobs.validation.scoring import energies, nmse_with_margin, score_of, squared_errors
from mimoloop.jobs.validation.similarity import sgcs
from mimoloop.jobs.validation.truth import CleanCopy
from mimoloop.jobs.validation.versions import Scores
from mimoloop.running.progress import show_progress
from mimoloop.running.wiring.predictors import build_predictor
from ue_agent.predictors import Predictor

# The data sets of CSI-4CAST and LLM4CP predict 4 snapshots from 16.
_HISTORY_SHARE = 0.8
_MOST_HORIZONS = 8


class WindowScores(NamedTuple):
    """All that is found of a data set.

    Attributes:
        window_nmse: By predictor, (windows,), the NMSE of each window at the shortest horizon.
    """

    windows: Windows
    scored_snapshots: int
    coherence: Coherence
    raw: Scores
    window_nmse: dict[str, FloatArray]


class DataSet(NamedTuple):
    """Windows of `length` snapshots, end to end.

    Attributes:
        samples: (snapshots, tones, links).
        receivers: (links,), the receiver of each link.
    """

    samples: ComplexArray
    truth: CleanCopy | None
    length: int
    receivers: IntArray
    rate_hz: float

    def cut(self, samples: ComplexArray) -> ComplexArray:
        """View the samples, or a copy of them, as (windows, length, tones, links)."""
        whole = len(samples) // self.length * self.length
        return samples[:whole].reshape(-1, self.length, *samples.shape[1:])


def score_windows(
    data: DataSet, request: Request, link: Link, notes: list[str], progress: bool
) -> WindowScores:
    """Give new predictors each window's history, and score the one prediction of each at its horizon."""
    history, horizons = _split(request, data.length)
    given, wanted = data.cut(data.samples), data.cut(data.truth.given if data.truth else data.samples)
    histories, futures = given[:, :history], wanted[:, [history - 1 + horizon for horizon in horizons]]
    powers = np.reshape([energies(future) for future in futures], futures.shape[:2])
    powers[np.isnan(histories).all(axis=(1, 2, 3))] = 0
    if np.count_nonzero(powers, axis=0).min() < 2:
        raise TraceError(
            f"has under 2 windows of {data.length:,} with both a history and a snapshot at each horizon; "
            "check --axes and --segment"
        )
    kept = np.flatnonzero(powers.any(axis=1))
    powers = powers[kept]
    notes += _notes(data, len(given) - len(kept), powers.sum(axis=1))

    builders: dict[str, Callable[[int], Predictor]] = {
        label: functools.partial(build_predictor, user) for label, user in request.predictors.items()
    }
    builders[MEAN] = lambda horizon: FixedMean(history)
    tallies = {label: _Tally(horizons, data.receivers) for label in builders}
    with show_progress(len(kept), progress) as show:
        for done, index in enumerate(kept, 1):
            for label, build in builders.items():
                tallies[label].add(forecasts(build, histories[index], horizons), futures[index])
            show("Windows", done)
    if silent := [label for label, tally in tallies.items() if tally.is_all_zero]:
        notes.append(f"Predicted only zeros from a history of {history:,}: {', '.join(silent)}.")

    scores = [
        score for label, tally in tallies.items() for score in tally.scores(label, powers, data.rate_hz)
    ]
    heard = powers[:, 0] > 0
    return WindowScores(
        Windows(count=len(kept), length=data.length, history=history),
        int(np.count_nonzero(powers)),
        *_judged(data, history, scores, link),
        {label: np.array(tally.errors)[heard, 0] / powers[heard, 0] for label, tally in tallies.items()},
    )


class _Tally:
    """One predictor's squared `errors` on each window, each (horizons,), and its SGCS."""

    def __init__(self, horizons: Sequence[int], receivers: IntArray) -> None:
        self._horizons, self._receivers = horizons, receivers
        self._similarities, self._beams = np.zeros(len(horizons)), np.zeros(len(horizons))
        self.errors: list[FloatArray] = []
        self.is_all_zero = True

    def add(self, predicted: ComplexArray, future: ComplexArray) -> None:
        """Both are (horizons, tones, links)."""
        self.errors.append(squared_errors(predicted, future))
        self.is_all_zero &= not predicted.any()
        for step in range(len(future)):
            beams = sgcs(predicted[step, None], future[step, None], self._receivers)
            self._similarities[step] += beams.sum()
            self._beams[step] += len(beams)

    def scores(self, label: str, powers: FloatArray, rate_hz: float) -> Iterator[Score]:
        """`powers` is (windows, horizons). Windows are independent, so each is a batch of the interval."""
        errors = np.array(self.errors)
        for step, horizon in enumerate(self._horizons):
            nmse = nmse_with_margin(errors[:, step], powers[:, step], most_batches=len(errors))
            similarity = float(self._similarities[step] / self._beams[step]) if self._beams[step] else None
            yield score_of(label, horizon, rate_hz, nmse, similarity)


def _split(request: Request, length: int) -> tuple[int, Sequence[int]]:
    """The snapshots of history, and the horizons that are scored after it."""
    longest = max(request.horizons, default=1)
    if request.history:
        history = request.history
    elif request.given_score_from:
        history = min(max(round(request.given_score_from * length), 1), length - 1)
    else:
        history = max(min(round(_HISTORY_SHARE * length), length - longest), 1)
    if (rest := length - history) < longest:
        raise TraceError(
            f"has windows of {length:,} snapshots, too few for a history of {history:,} and a horizon of "
            f"{longest:,}; lower --history or --horizon"
        )
    every = range(1, rest + 1) if rest <= _MOST_HORIZONS else DEFAULT_HORIZONS
    return history, request.horizons or [horizon for horizon in every if horizon <= rest]


def _judged(data: DataSet, history: int, scores: list[Score], link: Link) -> tuple[Coherence, Scores]:
    """The finding on coherence, and the scores with the noise of the histories if a clean copy shows it."""
    given, floor = data.cut(data.samples), math.nan
    if data.truth:
        histories = zip(given[:, :history], data.cut(data.truth.matched)[:, :history], strict=True)
        noise, power = np.sum([(energies(one - copy), energies(one)) for one, copy in histories], axis=(0, 2))
        floor = float(noise / power)
    error = evidence.sure_error(scores, min(floor, 1) if data.truth else 0)
    coherence = evidence.with_raw_scores(judge_windows(given), error)
    verdict = judge_link(scores, 0, link)
    floor_db = 10 * math.log10(floor) if floor else -math.inf
    return coherence, Scores(floor_db, scores, verdict if coherence.coherent else evidence.withheld(verdict))


def _notes(data: DataSet, empty: int, powers: FloatArray) -> list[str]:
    notes = []
    if rest := len(data.samples) % data.length:
        notes.append(f"Left out the last {counted(rest, 'snapshot')}, too few for a window.")
    if empty:
        notes.append(f"Left out {counted(empty, 'window')} without a history, or with nothing to score.")
    # Kish's effective sample size.
    if (effective := powers.sum() ** 2 / (powers @ powers)) < len(powers) / 4:
        notes.append(
            f"The windows differ so much in power that the scores rest on about {effective:.0f} of them, and "
            "the intervals may be too narrow. To count all alike, scale each window to one power."
        )
    return notes
