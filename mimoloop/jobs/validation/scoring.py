"""The error of each predictor at each horizon, with its confidence interval, and what it means for a link."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from airlink.arrays import BoolArray, ComplexArray, FloatArray, from_db
from mimoloop.data.results.prediction import LinkVerdict, Score
from mimoloop.jobs.validation.causal import FixedMean, predictions
from mimoloop.jobs.validation.link import Link
from mimoloop.jobs.validation.request import MEAN, Request
from mimoloop.running.wiring.predictors import build_predictor

_BATCHES = 10
_CURVE_POINTS = 200
_EXCERPT_SNAPSHOTS = 100
# An exact prediction still gets a number, which is beyond the reach of double precision.
_LEAST_NMSE = 1e-35
# The floor is an estimate, so it may account for no more of an error than this.
_MOST_EXPLAINED = 0.9


class ErrorHistory(NamedTuple):
    """How a predictor's error went over a recording, at the shortest horizon, for the page.

    Attributes:
        nmse: Over equal parts of the bursts, laid end to end.
        excerpt: The last predictions of `excerpt_of`'s coefficient.
    """

    nmse: FloatArray
    excerpt: ComplexArray


class Scorer:
    """Scores predictors on bursts. Each gets new predictors, and is scored from one share of its length on.

    Args:
        bursts: Each (snapshots, tones, links).
        advance: Told how many more snapshots a predictor has taken.
    """

    def __init__(
        self, bursts: Sequence[ComplexArray], request: Request, advance: Callable[[int], None]
    ) -> None:
        self.bursts = bursts
        self.histories: dict[str, ErrorHistory] = {}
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
                errors, excerpt = self._errors(label, horizon)
                self.histories.setdefault(
                    label, ErrorHistory(_ratios(errors, self._powers, _CURVE_POINTS), excerpt)
                )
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
