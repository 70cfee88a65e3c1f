"""The few directions in which windows of a channel's estimates hold more than noise."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from airlink.arrays import ComplexArray, FloatArray
from airlink.kernel import kernel
from ue_agent.predictors.eigenpairs import all_eigenpairs, updated_eigenpairs


def sliding_products(series: ComplexArray, window: int, *partners: ComplexArray) -> ComplexArray:
    """The sum of series[n + i] conj(partner[n]) over n and the signals, (partners, window)."""
    size = scipy.fft.next_fast_len(len(series))
    padded = np.zeros((1 + len(partners), series.shape[1], size), complex)
    for rows, one in zip(padded, (series, *partners), strict=True):
        rows[:, : len(one)] = one.T
    spectra = scipy.fft.fft(padded, overwrite_x=True)
    # In place, since these are the largest arrays of a UE.
    products = np.conjugate(spectra[1:], out=spectra[1:])
    products *= spectra[0]
    return np.asarray(scipy.fft.ifft(products.sum(axis=1))[:, :window])


class SignalSubspace(NamedTuple):
    """The eigenvalues that the MDL order keeps, (rank,), and their eigenvectors, (window, rank).

    Attributes:
        leading: A few more eigenvectors, in the basis of `real_covariance`, for the next fit to start from.
    """

    eigenvalues: FloatArray
    basis: ComplexArray
    leading: FloatArray


def signal_subspace(
    series: ComplexArray,
    window: int,
    first_column: ComplexArray | None = None,
    start: FloatArray | None = None,
) -> SignalSubspace:
    """Factor the sum of x x^H over all windows x of `series`, (slots, signals), read forwards and backwards.

    Args:
        window: An even length.
        first_column: See `real_covariance`.
        start: The `leading` vectors of an earlier fit, whose window was no longer. If they are few, they are
            only updated, which is several times as quick as finding all eigenvectors.
    """
    covariance = real_covariance(series, window, first_column)
    # A window read backwards holds no new samples, so each counts once.
    snapshots = (len(series) - window + 1) * series.shape[1]
    pairs = None if start is None else updated_eigenpairs(covariance, snapshots, start)
    eigenvalues, leading = pairs or all_eigenpairs(covariance, snapshots)
    return SignalSubspace(eigenvalues, from_real_basis(leading[:, : len(eigenvalues)]), leading)


def real_covariance(
    series: ComplexArray, window: int, first_column: ComplexArray | None = None
) -> FloatArray:
    """The sum of x x^H over all windows x of an even length, read forwards and backwards, (window, window).

    It is given in the basis that makes it real, and so much cheaper to factor.

    Args:
        first_column: That of the sum over the forward windows, if `sliding_products` has given it already.
    """
    count = len(series) - window + 1
    if first_column is None:
        first_column = sliding_products(series, window, series[:count])[0]
    # The first of these slots is a placeholder, whose row and column the first column replaces.
    leaving, entering = series[np.arange(-1, window - 1)], series[count - 1 :]
    changes = np.hstack([entering, -leaving]) @ np.hstack([entering, leaving]).conj().T
    return _real_covariance(first_column, changes)


def from_real_basis(vectors: FloatArray) -> ComplexArray:
    """The windows, (window, vectors), that have these coordinates in the basis of `real_covariance`."""
    half = len(vectors) // 2
    upper = (vectors[:half] + 1j * vectors[half:]) / np.sqrt(2)
    return np.vstack([upper, upper[::-1].conj()])


@kernel
def _real_covariance(first_column: ComplexArray, forward: ComplexArray) -> FloatArray:
    """Each forward entry differs from its upper left neighbour only by one sample at each end of the series.

    Those differences are given in `forward`, and are summed up in place.
    """
    window, half = len(first_column), len(first_column) // 2
    for row in range(window):
        forward[0, row], forward[row, 0] = first_column[row].conjugate(), first_column[row]
    for row in range(1, window):
        for column in range(1, window):
            forward[row, column] += forward[row - 1, column - 1]
    real = np.empty((window, window))
    for row in range(half):
        for column in range(half):
            direct = forward[row, column] + forward[-1 - row, -1 - column].conjugate()
            mirrored = forward[row, -1 - column] + forward[-1 - row, column].conjugate()
            plus, minus = direct + mirrored, direct - mirrored
            real[row, column], real[row, half + column] = plus.real, -minus.imag
            real[half + row, column], real[half + row, half + column] = plus.imag, minus.real
    return real
