"""Running a predictor over a recording exactly as a UE would: one snapshot at a time, never looking ahead."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from airlink.arrays import ComplexArray
from ue_agent.predictors import Predictor, is_missing

_CHUNK_VALUES = 2**14
_SCALE_SNAPSHOTS = 16


class FixedMean:
    """The baseline for a static channel: the mean of the first `count` snapshots, and nothing after."""

    def __init__(self, count: int) -> None:
        self._left = count
        self._seen = 0
        self._mean = np.zeros((1, 1), complex)

    def step(self, estimate: ComplexArray) -> ComplexArray:
        """Add the estimate to the mean while snapshots are still counted, and predict that mean."""
        if self._left > 0 and not is_missing(estimate):
            self._seen += 1
            self._mean = self._mean + (estimate - self._mean) / self._seen
        self._left -= 1
        return self._mean if self._seen else np.zeros_like(estimate)


def predictions(predictor: Predictor, samples: ComplexArray, horizon: int) -> Iterator[ComplexArray]:
    """Yield, in consecutive chunks, what was predicted for each of the (snapshots, tones, links).

    The first `horizon` predictions are zero.
    """
    return _step_through(predictor, samples, _no_predictions(samples, horizon), _opening_scale(samples))


def forecasts(
    build: Callable[[int], Predictor], history: ComplexArray, horizons: Sequence[int]
) -> ComplexArray:
    """Predict what follows a history of (snapshots, tones, links), with a new predictor for each horizon.

    Args:
        build: Makes a predictor for so many steps ahead.

    Returns:
        (horizons, tones, links), each predictor's output after the last snapshot.

    >>> forecasts(lambda horizon: FixedMean(2), np.array([[[1 + 0j]], [[7]]]), [1, 4]).ravel()
    array([4.+0.j, 4.+0.j])
    """
    scale, found = _opening_scale(history), []
    for horizon in horizons:
        pending = _no_predictions(history, horizon)
        for _ in _step_through(build(horizon), history, pending, scale):
            pass
        found.append(pending[-1] * scale)
    return np.array(found)


def _no_predictions(samples: ComplexArray, horizon: int) -> deque[ComplexArray]:
    return deque([np.zeros_like(samples[0])] * horizon)


def _step_through(
    predictor: Predictor, samples: ComplexArray, pending: deque[ComplexArray], scale: float
) -> Iterator[ComplexArray]:
    """Yield the predictions as they fall due, and leave in `pending` those for after the last snapshot."""
    rows = max(1, _CHUNK_VALUES // samples[0].size)
    for start in range(0, len(samples), rows):
        estimates = samples[start : start + rows] / scale
        missing = np.isnan(estimates)
        patchy = np.count_nonzero(missing, axis=(1, 2)) % samples[0].size
        due = np.empty_like(estimates)
        for row, estimate in enumerate(estimates):
            due[row] = pending.popleft()
            # Predictors know of lost slots, but not of single lost values.
            pending.append(
                predictor.step(np.where(missing[row], due[row], estimate) if patchy[row] else estimate)
            )
        yield due * scale


def _opening_scale(samples: ComplexArray) -> float:
    """A plug-in may expect a power near 1. Only the first snapshots set it, to stay causal."""
    opening = []
    for snapshot in samples:
        if (power := np.nansum(np.abs(snapshot) ** 2) / snapshot.size) > 0:
            opening.append(power)
            if len(opening) == _SCALE_SNAPSHOTS:
                break
    return float(np.sqrt(np.mean(opening))) if opening else 1.0
