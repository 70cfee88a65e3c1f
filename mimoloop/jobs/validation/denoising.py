"""The NMSE against the true channel, estimated from noisy samples by removing their noise floor."""

import itertools
import math
from collections.abc import Sequence

import msgspec
import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray, from_db
from mimoloop.data.results.prediction import Score
from mimoloop.data.traces.coherence import whole_windows
from mimoloop.jobs.validation.scoring import Scorer, margin_of_mean

_WINDOW = 16
_LEAST_SNAPSHOTS = 100
# A figure is given only if its interval stays within this factor of it.
_WIDEST = 2
# A Gauss-Markov channel has the slowest tail, 1 / sin^2(w / 2). What it adds to the quietest quarter of the
# directions is this many times the rise from there to the next eighth, and to the next quarter.
_LEAK_PER_RISE = (4.5, 2.4)


def remove_floor(scores: Sequence[Score], scorer: Scorer, floor: float) -> list[Score]:
    """Add to each score its NMSE without the noise, wherever that can be told to within 3 dB.

    White noise with the share f of the power cannot be predicted, so a score e against the recording is

        (e - f) / (1 - f)

    against the true channel. The interval comes from the scatter between batches, each with its own floor.
    Its upper end also allows for the part of the floor that may be the channel's own Doppler tail.
    """
    levels = _quiet_levels(scorer) if floor < 1 and scorer.scored_snapshots >= _LEAST_SNAPSHOTS else None
    if levels is None:
        return list(scores)
    powers = np.array([scorer.powers[rows].sum() for rows in scorer.batches])
    noises, louder = levels[0] / powers.mean(), levels[1:] / powers.mean()
    rises = np.mean(louder - noises, axis=1)
    leak = float(np.clip(np.min(rises * _LEAK_PER_RISE), 0, floor))
    found = []
    for score in scores:
        nmse = from_db(score.nmse_db)
        denoised = (nmse - floor) / (1 - floor)
        errors = scorer.batch_errors[score.predictor, score.horizon] / powers.mean()
        scatter = margin_of_mean(errors - noises - denoised * (powers / powers.mean() - noises))
        # The floor was measured apart from the batches, so any difference is an uncertainty too.
        margin = math.hypot(scatter, (1 - denoised) * (floor - noises.mean())) / (1 - floor)
        with_leak = (nmse - floor + leak) / (1 - floor + leak)
        low, high = min(denoised, with_leak) - margin, max(denoised, with_leak) + margin
        if 0 < denoised <= _WIDEST * low and high <= _WIDEST * denoised:
            score = msgspec.structs.replace(
                score,
                denoised_nmse_db=10 * math.log10(denoised),
                denoised_ci_low_db=10 * math.log10(low),
                denoised_ci_high_db=10 * math.log10(high),
            )
        found.append(score)
    return found


def _quiet_levels(scorer: Scorer) -> FloatArray | None:
    """Each batch's energy, if all directions were like its quietest quarter, the next eighth or next quarter.

    Returns:
        (3, batches), or None if gaps leave a batch without a window.
    """
    covariances, counts = [], []
    for rows in scorer.batches:
        windows, times = whole_windows(_pieces(scorer.bursts, rows, _WINDOW // 2), _WINDOW)
        if not times:
            return None
        covariances.append(windows.conj().T @ windows / len(windows))
        counts.append(sum(np.count_nonzero(~np.isnan(piece)) for piece in _pieces(scorer.bursts, rows, 0)))
    levels, quarter = [], _WINDOW // 4
    for batch, covariance in enumerate(covariances):
        # Directions that were found on the same noise would be quiet by chance. Neighbours share some of it.
        others = [other for index, other in enumerate(covariances) if abs(index - batch) > 1]
        directions = np.linalg.eigh(np.sum(others, axis=0))[1]
        heard = np.diag(directions.conj().T @ covariance @ directions).real
        levels.append(
            [
                part.mean()
                for part in (heard[:quarter], heard[quarter:][: quarter // 2], heard[quarter:][:quarter])
            ]
        )
    return np.asarray(np.transpose(levels) * counts)


def _pieces(bursts: Sequence[ComplexArray], rows: IntArray, reach: int) -> list[ComplexArray]:
    """The runs of a batch in each burst, with `reach` more snapshots on either side."""
    pieces = []
    for burst, start in zip(bursts, itertools.accumulate(map(len, bursts), initial=0), strict=False):
        first, end = np.searchsorted(rows, [start, start + len(burst)])
        if first < end:
            pieces.append(burst[max(rows[first] - start - reach, 0) : rows[end - 1] - start + 1 + reach])
    return pieces
