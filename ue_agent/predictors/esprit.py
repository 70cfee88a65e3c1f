"""Block ESPRIT: fit a sum of sinusoids (eq. 23) to a block of pilots, and extrapolate it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from airlink.arrays import ComplexArray, FloatArray

# Eigenvalues this far below the largest are rounding errors, which are not white.
_EIGENVALUE_FLOOR = 1e-13


class BlockEsprit:
    """Refits every `block` slots, to the last `block` estimates. All antennas share the Doppler shifts."""

    def __init__(self, delay: int, block: int) -> None:
        self._delay = delay
        self._block = block
        self._estimates: list[ComplexArray] = []
        self._forecast: list[ComplexArray] = []

    def step(self, estimate: ComplexArray) -> ComplexArray:
        self._estimates.append(estimate)
        if len(self._estimates) == self._block:
            series = np.array(self._estimates).reshape(self._block, -1)
            slots = self._block - 1 + self._delay + np.arange(self._block)
            forecast = extrapolate(series, slots.astype(float))
            self._forecast = list(forecast.reshape(self._block, *estimate.shape))
            self._estimates.clear()
        return self._forecast[len(self._estimates)] if self._forecast else np.zeros_like(estimate)


def extrapolate(series: ComplexArray, slots: FloatArray) -> ComplexArray:
    """Fit sinusoids to `series`, (slots, signals), which starts at slot 0, and evaluate them at `slots`."""
    frequencies = 2j * np.pi * doppler_shifts(series)
    fitted = np.exp(np.outer(np.arange(len(series)), frequencies))
    amplitudes = np.linalg.lstsq(fitted, series, rcond=1e-10)[0]
    forecast: ComplexArray = np.exp(np.outer(slots, frequencies)) @ amplitudes
    return forecast


def doppler_shifts(series: ComplexArray) -> FloatArray:
    """Estimate the frequencies, in cycles per slot, that the columns of `series` share.

    Uses windows of half the series, forward-backward averaging and the MDL model order.

    >>> slots = np.arange(40)[:, None]
    >>> tones = np.exp(2j * np.pi * 0.1 * slots) + np.exp(2j * np.pi * -0.25 * slots)
    >>> np.sort(doppler_shifts(tones)).round(6)
    array([-0.25,  0.1 ])
    """
    half = len(series) // 4
    snapshots = sliding_window_view(series, 2 * half, axis=0).reshape(-1, 2 * half)
    # A unitary change of basis makes the forward-backward covariance real, and so much cheaper to factor.
    head, mirrored_tail = snapshots[:, :half], snapshots[:, : half - 1 : -1]
    folded = np.hstack([head + mirrored_tail, -1j * (head - mirrored_tail)])
    parts = np.vstack([folded.real, folded.imag])
    eigenvalues, eigenvectors = np.linalg.eigh(parts.T @ parts)
    # A window read backwards holds no new samples, so each counts once.
    order = model_order(eigenvalues[::-1], len(snapshots))
    if order == 0:
        return np.zeros(0)
    even, odd = eigenvectors[:half, -order:], eigenvectors[half:, -order:]
    subspace = np.vstack([even + 1j * odd, (even - 1j * odd)[::-1]])
    rotation = np.linalg.lstsq(subspace[:-1], subspace[1:])[0]
    shifts: FloatArray = np.angle(np.linalg.eigvals(rotation)) / (2 * np.pi)
    return shifts


def model_order(eigenvalues: FloatArray, snapshots: int) -> int:
    """Count the signals by minimum description length (Wax and Kailath). The largest eigenvalue is first."""
    if eigenvalues[0] <= 0:
        return 0
    levels = np.maximum(eigenvalues / eigenvalues[0], _EIGENVALUE_FLOOR)
    size = len(levels)
    orders = np.arange(size)
    left = size - orders
    log_arithmetic_mean = np.log(np.cumsum(levels[::-1])[::-1] / left)
    log_geometric_mean = np.cumsum(np.log(levels[::-1]))[::-1] / left
    misfit = snapshots * left * (log_arithmetic_mean - log_geometric_mean)
    return int(np.argmin(misfit + 0.5 * orders * (2 * size - orders) * np.log(snapshots)))
