"""Periods that a time series should not have: the frames of a raw file, and the jumps between bursts."""

from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter
from scipy.special import gammaincc

from airlink.arrays import ComplexArray, FloatArray
from mimoloop.data.traces import axis_signs
from mimoloop.data.traces.axes import MOST_ANTENNAS
from mimoloop.data.traces.hints import MAX_WIDTH, MIN_SNAPSHOTS

_MOST_SNAPSHOTS, _MOST_COLUMNS = 2**18, 4
_ORDER, _JUMP_ORDER = 8, 2
_LEAST_FRAMES = 8
# Of finding jumps in a series that has none.
_CHANCE = 1e-4


class Layout(NamedTuple):
    """What a supposed time axis really holds.

    Attributes:
        frame: The lengths of any axes within each true snapshot, the outermost first.
        burst: The true snapshots between two jumps, if there are jumps.
    """

    frame: list[int]
    burst: int | None

    def flags(self) -> str:
        """Write the flags of `predict` for this layout."""
        axes = "".join(
            f",{'tone' if length == max(self.frame) > MOST_ANTENNAS else 'tx'}={length}"
            for length in self.frame
        )
        return f"{axes and f'--axes time{axes}'} {f'--segment {self.burst}' if self.burst else ''}".strip()


def find_layout(samples: ComplexArray) -> Layout:
    """Look for frames and bursts along the first axis of (snapshots, coefficients)."""
    values = axis_signs.normalised(samples[:_MOST_SNAPSHOTS, :: 1 + samples.shape[1] // 64])
    frame: list[int] = []
    while len(values) >= MIN_SNAPSHOTS and values.any():
        columns = values[:, np.argsort(np.sum(np.abs(values) ** 2, axis=0))[-_MOST_COLUMNS:]]
        repeat, jump = _repeating_period(columns), _jump_period(columns)
        # A few antennas may be interleaved within each frame. A longer repeat may be just the fading.
        is_interleaved = repeat is not None and repeat <= _ORDER
        if jump and not is_interleaved and _are_frames(columns, jump, repeat):
            period = jump
        elif repeat:
            period = repeat
        else:
            return Layout(frame, jump)
        frame.insert(0, period)
        values = values[: len(values) // period * period].reshape(len(values) // period, -1)
    return Layout(frame, None)


def _are_frames(columns: ComplexArray, period: int, repeat: int | None) -> bool:
    """Unlike bursts, frames are short, resemble each other, or each hold a frequency response."""
    if period < MIN_SNAPSHOTS or (repeat and repeat % period == 0):
        return True
    frames = columns[: len(columns) // period * period, -1].reshape(-1, period)
    if period > MAX_WIDTH or len(frames) < _LEAST_FRAMES:
        return False
    shapes = np.abs(frames) - np.abs(frames).mean(axis=1, keepdims=True)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + 1e-300
    likeness = max(np.median(np.sum(shapes[lag:] * shapes[:-lag], axis=1)) for lag in (1, 2, 3, 4))
    is_response = axis_signs.count_delay_signs(frames.T) >= 2 or axis_signs.has_null_subcarriers(frames.T)
    return bool(likeness > 0.8 or is_response)


def _repeating_period(columns: ComplexArray) -> int | None:
    """The least lag P at which x[n - P] alone predicts x[n] far better than a filter of the nearest samples.

    The magnitudes are tried too, since each frame may have a phase of its own. A few sinusoids also repeat,
    but the filter predicts those.
    """
    longest = min(len(columns) // _LEAST_FRAMES, MAX_WIDTH)
    magnitudes = np.abs(columns) - np.abs(columns).mean(axis=0) + 0j
    filtered = _filter_errors(columns)
    found = []
    for series, own in ((columns, filtered), (magnitudes, _filter_errors(magnitudes))):
        spectra = np.abs(scipy.fft.fft(series, scipy.fft.next_fast_len(len(series) + longest), axis=0)) ** 2
        lags = np.arange(longest + 1)
        products = scipy.fft.ifft(spectra.sum(axis=1))[lags]
        if (power := products[0].real / len(series)) < 1e-9 * filtered[0]:
            continue
        energies = np.append(0, np.cumsum(np.sum(np.abs(series) ** 2, axis=1)))
        norms = np.sqrt(energies[len(series) - lags] * (energies[-1] - energies[lags])) + 1e-9 * energies[-1]
        likeness = (np.abs(products) if series is columns else np.maximum(products.real, 0)) / norms
        errors = power * (np.maximum(1 - likeness**2, 0) + 1 / len(series))
        nearest = np.minimum(filtered, own)[np.clip(lags - 1, 0, _ORDER)]
        is_peak = (likeness > 0.8) & (likeness >= np.roll(likeness, -1)) & (likeness > np.roll(likeness, 1))
        # Among interleaved series, the nearer samples add nothing to that one.
        is_alone = (lags > _ORDER) | (errors < 1.3 * own[np.minimum(lags, _ORDER)] + 2 * power / len(series))
        for lag in lags[is_peak & is_alone & (errors < 0.4 * nearest) & (lags > 1)][:1]:
            # A fast channel may come back to itself better after several frames than after one.
            is_divisor = (lags > 1) & (lag % np.maximum(lags, 1) == 0) & (errors < 0.7 * nearest)
            found.append(int(lags[is_divisor][0]))
    return min(found, default=None)


def _jump_period(columns: ComplexArray) -> int | None:
    """The period P at whose multiples a short filter fails more often than chance allows.

    With u the rank of each error as a share, -log(u) is exponential, so a sum of k has a gamma distribution.
    """
    errors = np.sum(np.abs(_residuals(columns, _JUMP_ORDER)) ** 2, axis=1)
    # Against those around it, since bursts differ widely in power.
    ratios = errors / (median_filter(errors, 17) + 1e-12 * errors.mean() + 1e-300)
    surprises = np.zeros(len(columns))
    surprises[_JUMP_ORDER + np.argsort(-ratios)] = -np.log(np.arange(1, len(ratios) + 1) / len(ratios))
    periods = np.arange(2 * _JUMP_ORDER + 1, min(len(columns) // 3, 2**15) + 1)
    counts = (len(columns) - 1) // periods
    sums = np.array([surprises[period::period].sum() for period in periods.tolist()])
    # Over many jumps the chance underflows, and then the larger excess wins.
    is_clear = (gammaincc(counts, sums) < _CHANCE / len(periods)) & (sums > 1.8 * counts)
    excesses = np.where(is_clear, sums - counts * (1 + np.log(np.maximum(sums / counts, 1))), 0)
    return int(periods[excesses.argmax()]) if is_clear.any() else None


def _filter_errors(series: ComplexArray) -> FloatArray:
    """The mean error of the best linear predictor of each order up to `_ORDER`, summed over the columns."""
    windows = sliding_window_view(series[: 2**14], _ORDER + 1, axis=0).reshape(-1, _ORDER + 1)[:, ::-1]
    products = windows.conj().T @ windows / len(windows) * series.shape[1]
    errors = [products[0, 0].real]
    for order in range(1, _ORDER + 1):
        past = slice(1, order + 1)
        taps = np.linalg.lstsq(products[past, past], products[past, 0], rcond=1e-12)[0]
        errors.append((products[0, 0] - products[0, past] @ taps).real)
    return np.maximum(errors, 0)


def _residuals(series: ComplexArray, order: int) -> ComplexArray:
    windows = sliding_window_view(series, order + 1, axis=0)
    rows = windows.reshape(-1, order + 1)
    taps = np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=1e-9)[0]
    return np.asarray(windows[..., -1] - windows[..., :-1] @ taps)
