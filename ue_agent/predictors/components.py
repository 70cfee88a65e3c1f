"""The delays and the beams in which a wideband array's channel holds more than noise."""

import functools
from typing import NamedTuple

import numpy as np
import scipy.fft

from airlink.arrays import BoolArray, ComplexArray, FloatArray, IntArray, complex_normal

# It keeps the work linear in the subbands. The clustered delay lines of TR 38.901 have at most 24 delays.
_MOST_DELAYS = 32
# The noise can be overrated, so the strongest components are kept whatever their power.
_ALWAYS_KEPT = 4
# Shared beams are fitted to no one delay. So noise exceeds its mean by only about 4 standard deviations.
_SHARED_BEAMS_DIMENSIONS = 4
_NOISE_SLOTS, _NOISE_QUANTILE = 32, 0.25
_ROUGH_COLUMNS, _VALUES_AT_ONCE = 1024, 2**16


class Components(NamedTuple):
    """An orthonormal basis for estimates H, (subbands, antennas).

    Component k is the matrix outer(delays[delay_of[k]], beams[k]). The eigenvectors over the subbands span
    the paths' delays, and those over the antennas their angles, whatever the array or the subbands' spacing.

    Attributes:
        delays: (delays, subbands).
        beams: (components, antennas).
        delay_of: (components,), in rising order.
    """

    delays: ComplexArray
    beams: ComplexArray
    delay_of: IntArray


def find_components(series: ComplexArray, shares_beams: bool) -> tuple[Components, ComplexArray]:
    """Find the components of (slots, subbands, antennas) that stand out of the noise.

    Args:
        shares_beams: Use one set of beams for all delays, since there are too few slots for a set each.

    Returns:
        The components, and their amplitudes in each slot, (components, slots).
    """
    slots, subbands, antennas = series.shape
    noise = noise_level(series[-_NOISE_SLOTS:]) if subbands * antennas > _ALWAYS_KEPT else 0.0
    delays, powers = _eigen_delays(series)
    delays = delays[_stand_out(powers, noise, subbands / (slots * antennas))]
    by_delay = (delays.conj() @ series).transpose(1, 2, 0).copy()
    covariances = by_delay @ by_delay.conj().swapaxes(1, 2)
    beams = np.linalg.eigh(covariances.sum(axis=0, keepdims=True) if shares_beams else covariances)[1]
    beams = beams.swapaxes(1, 2)
    amplitudes = beams.conj() @ by_delay
    powers = np.einsum("dbt,dbt->db", amplitudes.view(float), amplitudes.view(float)) / slots
    is_kept = _stand_out(powers, noise, (_SHARED_BEAMS_DIMENSIONS if shares_beams else antennas) / slots)
    is_used = is_kept.any(axis=1)
    kept_beams = np.broadcast_to(beams, covariances.shape)[is_kept]
    return Components(delays[is_used], kept_beams, np.nonzero(is_kept[is_used])[0]), amplitudes[is_kept]


def _stand_out(powers: FloatArray, noise: float, aspect: float) -> BoolArray:
    """Noise alone has eigenvalues up to noise (1 + sqrt(aspect))^2, for aspect = dimensions / samples."""
    if powers.size <= _ALWAYS_KEPT:
        return np.ones(powers.shape, bool)
    weakest_kept = np.sort(powers, axis=None)[-_ALWAYS_KEPT]
    return np.asarray(powers >= min(noise * (1 + aspect**0.5) ** 2, weakest_kept))


def noise_level(series: ComplexArray) -> float:
    """Estimate the noise's variance in (slots, subbands, antennas) from the Doppler-delay spectrum.

    A cell that holds only noise has an exponential power, whose quantile q is -log(1 - q) times its mean.
    The estimate is too high if the channel leaves few such cells.
    """
    taper = np.outer(
        *(np.hanning(size + 2)[1:-1] if size >= 8 else np.ones(size) for size in series.shape[:2])
    )
    spectrum = scipy.fft.fft2(series * taper[:, :, None], axes=(0, 1), overwrite_x=True).ravel()
    place = int(_NOISE_QUANTILE * len(spectrum))
    quantile = np.partition(spectrum.real**2 + spectrum.imag**2, place)[place]
    return float(quantile / (-np.log1p(-_NOISE_QUANTILE) * np.sum(taper**2)))


def _eigen_delays(series: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """The leading eigenvectors, (delays, subbands), and eigenvalues of the covariance C over the subbands.

    With many subbands, orthogonal iteration finds them without forming C. Its first steps need few slots.
    """
    slots, subbands, antennas = series.shape
    span = np.eye(subbands, dtype=complex) if subbands <= _MOST_DELAYS else _probes(subbands)
    for _ in range(2 if subbands > _MOST_DELAYS else 0):
        span = np.linalg.qr(_covariance_times(series[:: max(1, slots * antennas // _ROUGH_COLUMNS)], span))[0]
    vectors, energies, _ = np.linalg.svd(_covariance_times(series, span), full_matrices=False)
    return vectors.T.copy(), energies / (slots * antennas)


def _covariance_times(series: ComplexArray, vectors: ComplexArray) -> ComplexArray:
    product = np.zeros_like(vectors)
    step = max(1, _VALUES_AT_ONCE // series[0].size)
    for first in range(0, len(series), step):
        columns = series[first : first + step].swapaxes(0, 1).reshape(len(vectors), -1)
        product += columns @ (vectors.conj().T @ columns).conj().T
    return product


@functools.lru_cache(maxsize=4)
def _probes(subbands: int) -> ComplexArray:
    return complex_normal(np.random.default_rng(0), subbands, _MOST_DELAYS)
