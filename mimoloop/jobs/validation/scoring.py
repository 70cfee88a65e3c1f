"""The error of each predictor at each horizon, with its confidence interval."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from airlink.arrays import BoolArray, ComplexArray, FloatArray, IntArray
from mimoloop.data.results.prediction import Score
from mimoloop.jobs.validation.causal import FixedMean, predictions
from mimoloop.jobs.validation.request import MEAN, Request
from mimoloop.jobs.validation.similarity import sgcs
from mimoloop.running.wiring.predictors import build_predictor

_BATCHES = 10
_CURVE_POINTS = 200
_EXCERPT_SNAPSHOTS = 100
# An exact prediction still gets a number, which is beyond the reach of double precision.
_LEAST_NMSE = 1e-35


class ErrorHistory(NamedTuple):
    """How a predictor's error went over a recording, at the shortest horizon, for the page.

    Attributes:
        nmse: Over equal parts of the bursts, laid end to end.
        excerpt: The last predictions of `excerpt_of`'s coefficient.
    """

    nmse: FloatArray
    excerpt: ComplexArray


class ScoringData(NamedTuple):
    """What predictors are given, and what they are scored against.

    Attributes:
        bursts: Each (snapshots, tones, links).
        truths: The clean copy of each burst, or None to score against the bursts themselves.
        receivers: (links,), the receiver of each link, or None if the links do not form a beam.
    """

    bursts: Sequence[ComplexArray]
    truths: Sequence[ComplexArray] | None
    receivers: IntArray | None


class Scorer:
    """Scores predictors on bursts. Each gets new predictors, and is scored from one share of its length on.

    Args:
        advance: Told how many more snapshots a predictor has taken.

    Attributes:
        targets: What the predictions for each burst are compared with.
        batches: The scored snapshots in consecutive batches, as indices into the bursts laid end to end.
        batch_errors: By predictor and horizon, the summed squared error of each batch.
    """

    def __init__(self, data: ScoringData, request: Request, advance: Callable[[int], None]) -> None:
        self.bursts, self.targets = data.bursts, data.truths or data.bursts
        self.has_truth = data.truths is not None
        self.histories: dict[str, ErrorHistory] = {}
        self.batch_errors: dict[tuple[str, int], FloatArray] = {}
        self.request = request
        self._receivers = data.receivers
        self._advance = advance
        self.powers = np.concatenate([energies(target) for target in self.targets])
        self.scored: BoolArray = np.concatenate(
            [np.arange(len(burst)) >= self.start_of(burst) for burst in self.bursts]
        )
        counted = np.flatnonzero(self.scored & (self.powers > 0))
        self.scored_snapshots = len(counted)
        self.batches = np.array_split(counted, min(_BATCHES, len(counted)) or 1)
        strengths = np.nansum(np.abs(self.bursts[-1][-_EXCERPT_SNAPSHOTS:]), axis=0)
        self._tone, self._link = np.unravel_index(strengths.argmax(), strengths.shape)

    def start_of(self, burst: ComplexArray) -> int:
        """Give the index of a burst's first scored snapshot."""
        return int(self.request.score_from * len(burst))

    def excerpt_of(self, samples: ComplexArray) -> ComplexArray:
        """Cut out the last snapshots of the coefficient that is strongest at the recording's end."""
        return samples[-_EXCERPT_SNAPSHOTS:, self._tone, self._link]

    def score_all(self, horizons: Sequence[int], rate_hz: float) -> list[Score]:
        """Score every predictor, and the fixed mean, at every horizon."""
        scores = []
        for label in [*self.request.predictors, MEAN]:
            for horizon in horizons:
                errors, similarity, excerpt = self._errors(label, horizon)
                self.batch_errors[label, horizon] = np.array([errors[rows].sum() for rows in self.batches])
                self.histories.setdefault(
                    label, ErrorHistory(_ratios(errors, self.powers, _CURVE_POINTS), excerpt)
                )
                nmse = nmse_with_margin(errors[self.scored], self.powers[self.scored])
                scores.append(score_of(label, horizon, rate_hz, nmse, similarity))
        return scores

    def predictions_of(self, label: str, horizon: int, burst: int) -> Iterator[ComplexArray]:
        """What was predicted for each snapshot of that burst, in consecutive chunks."""
        samples = self.bursts[burst]
        predictor = (
            FixedMean(self.start_of(samples) - horizon + 1)
            if label == MEAN
            else build_predictor(self.request.predictors[label], horizon)
        )
        return predictions(predictor, samples, horizon)

    def _errors(self, label: str, horizon: int) -> tuple[FloatArray, float | None, ComplexArray]:
        """The squared error of each snapshot, the mean SGCS of the scored ones, and the page's excerpt."""
        errors, similarity, beams = [], 0.0, 0
        for index, target in enumerate(self.targets):
            done, excerpt = 0, np.zeros(0, complex)
            for chunk in self.predictions_of(label, horizon, index):
                wanted = target[done : done + len(chunk)]
                errors.append(squared_errors(chunk, wanted))
                if self._receivers is not None and (first := max(self.start_of(target) - done, 0)) < len(
                    chunk
                ):
                    found = sgcs(chunk[first:], wanted[first:], self._receivers)
                    similarity, beams = similarity + float(found.sum()), beams + len(found)
                excerpt = np.append(excerpt, self.excerpt_of(chunk))[-_EXCERPT_SNAPSHOTS:]
                done += len(chunk)
                self._advance(len(chunk))
        return np.concatenate(errors), similarity / beams if beams else None, excerpt


def score_of(
    label: str, horizon: int, rate_hz: float, nmse: tuple[float, float], similarity: float | None
) -> Score:
    """Make a predictor's score from its `nmse_with_margin` and its SGCS."""
    nmse_db, margin_db = nmse
    return Score(
        predictor=label,
        horizon=horizon,
        horizon_s=horizon / rate_hz,
        nmse_db=nmse_db,
        ci_low_db=nmse_db - margin_db,
        ci_high_db=nmse_db + margin_db,
        sgcs=similarity,
    )


def nmse_with_margin(
    errors: FloatArray, powers: FloatArray, most_batches: int = _BATCHES
) -> tuple[float, float]:
    """Summed error over summed power, and half its 95% interval, both in dB.

    Neighbouring errors are correlated, so the interval comes from the scatter between a few long batches.
    Independent errors can each be a batch.
    """
    errors, powers = errors[powers > 0], powers[powers > 0]
    nmse = max(errors.sum() / powers.sum(), _LEAST_NMSE)
    batches = min(most_batches, len(errors))
    misfits = _sums(errors - nmse * powers, batches) / (nmse * powers.sum() / batches)
    return 10 * math.log10(nmse), 10 / math.log(10) * margin_of_mean(misfits)


def margin_of_mean(values: FloatArray) -> float:
    """Give half the 95% interval of the mean of a few independent values, by Student's t."""
    return float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values)))


def energies(samples: ComplexArray) -> FloatArray:
    """Sum |h|^2 over each snapshot of (snapshots, tones, links), without its missing values."""
    return np.asarray(np.nansum(np.abs(samples) ** 2, axis=(1, 2)))


def squared_errors(predicted: ComplexArray, wanted: ComplexArray) -> FloatArray:
    """Sum |p - h|^2 over each snapshot of (snapshots, tones, links), wherever h is not missing."""
    return np.asarray(np.sum(np.abs(predicted - wanted) ** 2, axis=(1, 2), where=~np.isnan(wanted)))


def _ratios(errors: FloatArray, powers: FloatArray, most_parts: int) -> FloatArray:
    parts = min(most_parts, len(errors) // 8)
    with np.errstate(invalid="ignore", divide="ignore"):
        return _sums(errors, parts) / _sums(powers, parts)


def _sums(values: FloatArray, parts: int) -> FloatArray:
    return np.add.reduceat(values, np.arange(parts) * len(values) // parts)
