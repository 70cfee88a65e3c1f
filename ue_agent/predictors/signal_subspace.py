"""The few directions in which windows of a channel's estimates hold more than noise."""

import numpy as np

from airlink.arrays import ComplexArray, FloatArray

# Eigenvalues this far below the largest are rounding errors, which are not white.
_EIGENVALUE_FLOOR = 1e-13


def sliding_products(series: ComplexArray, window: int, partners: ComplexArray) -> ComplexArray:
    """sum_n series[n + i] conj(partners[n]) for each i below `window`, summed over the signals too."""
    size = 1 << (len(series) - 1).bit_length()
    spectrum = np.vecdot(np.fft.fft(partners, size, axis=0), np.fft.fft(series, size, axis=0))
    return np.fft.ifft(spectrum)[:window]


def signal_subspace(series: ComplexArray, window: int) -> tuple[FloatArray, ComplexArray]:
    """Factor the sum of x x^H over all windows x of `series`, (slots, signals), read forwards and backwards.

    Args:
        window: An even length.

    Returns:
        The eigenvalues that the MDL order keeps, (order,), and their eigenvectors, (window, order).
    """
    half = window // 2
    covariance = _window_covariance(series, window)
    covariance = covariance[:half] + covariance[: half - 1 : -1, ::-1].conj()
    # A unitary change of basis makes this symmetric kind of matrix real, and so much cheaper to factor.
    direct, mirrored = covariance[:, :half], covariance[:, : half - 1 : -1]
    plus, minus = direct + mirrored, direct - mirrored
    eigenvalues, eigenvectors = np.linalg.eigh(np.block([[plus.real, -minus.imag], [plus.imag, minus.real]]))
    # A window read backwards holds no new samples, so each counts once.
    kept = window - model_order(eigenvalues[::-1], (len(series) - window + 1) * series.shape[1])
    upper = (eigenvectors[:half, kept:] + 1j * eigenvectors[half:, kept:]) / np.sqrt(2)
    return eigenvalues[kept:], np.vstack([upper, upper[::-1].conj()])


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


def _window_covariance(series: ComplexArray, window: int) -> ComplexArray:
    """Each entry differs from its upper left neighbour only by one sample at each end of the series."""
    count = len(series) - window + 1
    first_column = sliding_products(series, window, series[:count])
    leaving, entering = series[: window - 1], series[count:]
    covariance = np.empty((window, window), complex)
    covariance[0], covariance[:, 0] = first_column.conj(), first_column
    covariance[1:, 1:] = entering @ entering.conj().T - leaving @ leaving.conj().T
    for row in range(1, window):
        covariance[row, 1:] += covariance[row - 1, :-1]
    return covariance
