"""The few directions in which windows of a channel's estimates hold more than noise."""

import numpy as np
import scipy.fft

from airlink.arrays import ComplexArray, FloatArray
from airlink.kernel import kernel

# Eigenvalues this far below the largest are rounding errors, which are not white.
_EIGENVALUE_FLOOR = 1e-13


def sliding_products(series: ComplexArray, window: int, *partners: ComplexArray) -> ComplexArray:
    """The sum of series[n + i] conj(partner[n]) over n and the signals, (partners, window)."""
    size = scipy.fft.next_fast_len(len(series))
    spectra = scipy.fft.fft(np.array([partner.T for partner in partners]), size).conj()
    return np.asarray(scipy.fft.ifft((spectra * scipy.fft.fft(series.T, size)).sum(axis=1))[:, :window])


def signal_subspace(series: ComplexArray, window: int) -> tuple[FloatArray, ComplexArray]:
    """Factor the sum of x x^H over all windows x of `series`, (slots, signals), read forwards and backwards.

    Args:
        window: An even length.

    Returns:
        The eigenvalues that the MDL order keeps, (order,), and their eigenvectors, (window, order).
    """
    eigenvalues, eigenvectors = np.linalg.eigh(real_covariance(series, window))
    # A window read backwards holds no new samples, so each counts once.
    kept = window - model_order(eigenvalues[::-1], (len(series) - window + 1) * series.shape[1])
    return eigenvalues[kept:], from_real_basis(eigenvectors[:, kept:])


def real_covariance(series: ComplexArray, window: int) -> FloatArray:
    """The sum of x x^H over all windows x of an even length, read forwards and backwards, (window, window).

    It is given in the basis that makes it real, and so much cheaper to factor.
    """
    count = len(series) - window + 1
    leaving, entering = series[: window - 1], series[count:]
    changes = np.hstack([entering, -leaving]) @ np.hstack([entering, leaving]).conj().T
    return _real_covariance(sliding_products(series, window, series[:count])[0], changes)


def from_real_basis(vectors: FloatArray) -> ComplexArray:
    """The windows, (window, vectors), that have these coordinates in the basis of `real_covariance`."""
    half = len(vectors) // 2
    upper = (vectors[:half] + 1j * vectors[half:]) / np.sqrt(2)
    return np.vstack([upper, upper[::-1].conj()])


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


@kernel
def _real_covariance(first_column: ComplexArray, changes: ComplexArray) -> FloatArray:
    """Each forward entry differs from its upper left neighbour only by one sample at each end of the series.

    Those differences are the `changes`.
    """
    window, half = len(first_column), len(first_column) // 2
    forward = np.empty((window, window), np.complex128)
    for row in range(window):
        forward[0, row], forward[row, 0] = first_column[row].conjugate(), first_column[row]
    for row in range(1, window):
        for column in range(1, window):
            forward[row, column] = changes[row - 1, column - 1] + forward[row - 1, column - 1]
    real = np.empty((window, window))
    for row in range(half):
        for column in range(half):
            direct = forward[row, column] + forward[-1 - row, -1 - column].conjugate()
            mirrored = forward[row, -1 - column] + forward[-1 - row, column].conjugate()
            plus, minus = direct + mirrored, direct - mirrored
            real[row, column], real[row, half + column] = plus.real, -minus.imag
            real[half + row, column], real[half + row, half + column] = plus.imag, minus.real
    return real
