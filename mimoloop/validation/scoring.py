"""The error of each predictor at each horizon, with its confidence interval."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from airlink.arrays import BoolArray, ComplexArray, FloatArray
from mimoloop.validation.causal import FixedMean, predictions
from mimoloop.validation.request import MEAN, Request
from mimoloop.validation.result import Score
from mimoloop.wiring.agents import build_predictor

_BATCHES = 10
_CURVE_POINTS = 200
_EXCERPT_SNAPSHOTS = 100
# An exact prediction still gets a number, which is beyond the reach of double precision.
_LEAST_NMSE = 1e-35


class Course(NamedTuple):
    """For the page: a predictor at the shortest horizon.

    Attributes:
        nmse: Over equal parts of the bursts, laid end to end.
        excerpt: The last predictions of `excerpt_of`'s coefficient.
    """

    nmse: FloatArray
    excerpt: ComplexArray


class Scorer:
    """Each burst gets new predictors, and is scored from the same share of its length on.

    Args:
        bursts: Each (snapshots, tones, links).
        advance: Told how many more snapshots a predictor has taken.
    """

    def __init__(
        self, bursts: Sequence[ComplexArray], request: Request, advance: Callable[[int], None]
    ) -> None:
        self.bursts = bursts
        self.courses: dict[str, Course] = {}
        self.request = request
        self._advance = advance
        self._powers = np.concatenate([_energies(burst) for burst in bursts])
        self.scored: BoolArray = np.concatenate(
            [np.arange(len(burst)) >= self.start_of(burst) for burst in bursts]
        )
        self.scored_snapshots = int(np.count_nonzero(self._powers[self.scored]))
        strengths = np.nansum(np.abs(bursts[-1][-_EXCERPT_SNAPSHOTS:]), axis=0)
        self._tone, self._link = np.unravel_index(strengths.argmax(), strengths.shape)

    def start_of(self, burst: ComplexArray) -> int:
        return int(self.request.score_from * len(burst))

    def excerpt_of(self, samples: ComplexArray) -> ComplexArray:
        """The end of the coefficient that is strongest there."""
        return samples[-_EXCERPT_SNAPSHOTS:, self._tone, self._link]

    def score_all(self, horizons: Sequence[int], rate_hz: float) -> list[Score]:
        scores = []
        for label in [*self.request.predictors, MEAN]:
            for horizon in horizons:
                errors, excerpt = self._errors(label, horizon)
                self.courses.setdefault(label, Course(_ratios(errors, self._powers, _CURVE_POINTS), excerpt))
                nmse, margin = nmse_with_margin(errors[self.scored], self._powers[self.scored])
                scores.append(
                    Score(
                        predictor=label,
                        horizon=horizon,
                        horizon_s=horizon / rate_hz,
                        nmse_db=nmse,
                        ci_low_db=nmse - margin,
                        ci_high_db=nmse + margin,
                    )
                )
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

    def _errors(self, label: str, horizon: int) -> tuple[FloatArray, ComplexArray]:
        errors = []
        for index, burst in enumerate(self.bursts):
            done, excerpt = 0, np.zeros(0, complex)
            for chunk in self.predictions_of(label, horizon, index):
                recorded = burst[done : done + len(chunk)]
                errors.append(np.sum(np.abs(chunk - recorded) ** 2, axis=(1, 2), where=~np.isnan(recorded)))
                excerpt = np.append(excerpt, self.excerpt_of(chunk))[-_EXCERPT_SNAPSHOTS:]
                done += len(chunk)
                self._advance(len(chunk))
        return np.concatenate(errors), excerpt


def nmse_with_margin(errors: FloatArray, powers: FloatArray) -> tuple[float, float]:
    """Summed error over summed power, and half its 95% interval, both in dB.

    Neighbouring errors are correlated, so the interval comes from the scatter between a few long batches.
    """
    errors, powers = errors[powers > 0], powers[powers > 0]
    nmse = max(errors.sum() / powers.sum(), _LEAST_NMSE)
    batches = min(_BATCHES, len(errors))
    misfits = _sums(errors - nmse * powers, batches) / (nmse * powers.sum() / batches)
    margin = stdtrit(batches - 1, 0.975) * misfits.std(ddof=1) / math.sqrt(batches)
    return 10 * math.log10(nmse), float(10 / math.log(10) * margin)


def _energies(burst: ComplexArray) -> FloatArray:
    energies: FloatArray = np.nansum(np.abs(burst) ** 2, axis=(1, 2))
    return energies


def _ratios(errors: FloatArray, powers: FloatArray, most_parts: int) -> FloatArray:
    parts = min(most_parts, len(errors) // 8)
    with np.errstate(invalid="ignore", divide="ignore"):
        return _sums(errors, parts) / _sums(powers, parts)


def _sums(values: FloatArray, parts: int) -> FloatArray:
    return np.add.reduceat(values, np.arange(parts) * len(values) // parts)
