"""The eigenvalues of a windows' covariance that stand out of the noise, found afresh or by an update."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from airlink.arrays import FloatArray
from airlink.kernel import kernel

# Eigenvalues this far below the largest are rounding errors, which are not white.
_EIGENVALUE_FLOOR = 1e-13
# An update starts from so many vectors beyond the last rank, and must find half of them unused.
_SPARE_VECTORS = 8
_MOST_ITERATIONS = 6
# The largest |C v - l v| / l of a converged eigenpair.
_MOST_RESIDUAL = 0.15
# The noise's eigenvalues have a relative variance of about window / snapshots. This is the factor allowed.
_MOST_SCATTER = 1.25


class Eigenpairs(NamedTuple):
    """The signals' eigenvalues, (rank,), falling, and their eigenvectors with a few more, (window, more)."""

    values: FloatArray
    vectors: FloatArray


def all_eigenpairs(covariance: FloatArray, snapshots: int) -> Eigenpairs:
    """Factor the whole covariance, which is a sum over so many independent snapshots."""
    values, vectors = _falling_eigenpairs(covariance)
    return _with_spares(values, vectors, model_order(values, len(values), 0.0, snapshots))


def updated_eigenpairs(covariance: FloatArray, snapshots: int, start: FloatArray) -> Eigenpairs | None:
    """Update the `vectors` of an earlier fit by orthogonal iteration, or give None if that will not do."""
    size, (known, count), trace = len(covariance), start.shape, float(covariance.trace())
    if 2 * count > size:
        return None
    # A shorter window is the middle of this one.
    vectors = np.zeros((size, count))
    vectors.reshape(2, size // 2, count)[:, (size - known) // 2 :] = start.reshape(2, known // 2, count)
    image, noise = covariance @ vectors, 0.0
    for _ in range(_MOST_ITERATIONS):
        # With the noise's level taken out, its eigenvectors fade much sooner.
        image -= noise * vectors
        vectors = lapack.dorgqr(*lapack.dgeqrf(image)[:2])[0]
        image = covariance @ vectors
        values, rotation = _falling_eigenpairs(vectors.T @ image)
        vectors, image = vectors @ rotation, image @ rotation
        rank = model_order(values, size, trace, snapshots)
        if rank + _SPARE_VECTORS // 2 > count:
            return None
        noise = (trace - values[:rank].sum()) / (size - rank)
        residuals = np.linalg.norm(image - values * vectors, axis=0)
        has_converged = np.all(residuals[:rank] <= _MOST_RESIDUAL * values[:rank])
        if has_converged and _rest_is_white(covariance, trace, values[:rank], snapshots):
            return _with_spares(values, vectors, rank)
    return None


@kernel
def model_order(largest: FloatArray, size: int, trace: float, snapshots: int) -> int:
    """Count the signals by minimum description length (Wax and Kailath), from the largest eigenvalues.

    With m_k the mean of the eigenvalues l_i that follow the first k, and up to a constant, the length is

        snapshots ((size - k) log m_k + sum_{i <= k} log l_i) + k (2 size - k) log(snapshots) / 2.

    Args:
        largest: In falling order.
        trace: The sum of all `size` eigenvalues. It is unused if `largest` holds them all.
    """
    if largest[0] <= 0:
        return 0
    unseen = size - len(largest)
    rest = max((trace - largest.sum()) / largest[0], unseen * _EIGENVALUE_FLOOR) if unseen else 0.0
    best, shortest, logs = 0, np.inf, 0.0
    for order in range(len(largest) - 1, -1, -1):
        level = max(largest[order] / largest[0], _EIGENVALUE_FLOOR)
        rest, logs = rest + level, logs + np.log(level)
        misfit = snapshots * ((size - order) * np.log(rest / (size - order)) - logs)
        length = misfit + 0.5 * order * (2 * size - order) * np.log(snapshots)
        if length <= shortest:
            best, shortest = order, length
    return best


def _rest_is_white(covariance: FloatArray, trace: float, found: FloatArray, snapshots: int) -> bool:
    """Tell whether the other eigenvalues scatter as little as the noise's. If not, signals were missed."""
    count = len(covariance) - len(found)
    mean = (trace - found.sum()) / count
    variance = (np.vdot(covariance, covariance) - found @ found) / count - mean**2
    return bool(0 <= variance <= _MOST_SCATTER * len(covariance) / snapshots * mean**2)


def _with_spares(values: FloatArray, vectors: FloatArray, rank: int) -> Eigenpairs:
    leading = vectors[:, : rank + _SPARE_VECTORS]
    # Random vectors make up for the spare ones that the rank has taken.
    lacking = _probes(len(vectors))[:, : rank + _SPARE_VECTORS - leading.shape[1]]
    return Eigenpairs(values[:rank], np.hstack([leading, lacking]))


def _falling_eigenpairs(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1].copy(), vectors[:, ::-1].copy()


@functools.lru_cache(maxsize=32)
def _probes(size: int) -> FloatArray:
    return np.random.default_rng(0).normal(0, size**-0.5, (size, _SPARE_VECTORS))
