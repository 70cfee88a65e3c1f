"""Three predictors of one user's channel, and the error of the best linear one.

A predictor takes the noisy pilots y, (slots, antennas), and returns predictions of the same shape. Row t of
the result is made from earlier rows of y alone.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import eigh, solve_toeplitz

BLOCK = 200
WINDOW = BLOCK // 2
MOST_SINUSOIDS = 40


def hold(pilots):
    """Predict h[t] = y[t - 1]. Row 0 wraps round to the last pilot, so it must not be scored."""
    return np.roll(pilots, 1, 0)


def esprit(pilots):
    """Predict each block of 200 slots from the block before it. The first block is predicted as zero."""
    predictions = np.zeros_like(pilots)
    for start in range(BLOCK, len(pilots), BLOCK):
        predictions[start : start + BLOCK] = _extrapolate(pilots[start - BLOCK : start])
    return predictions


def _extrapolate(block):
    """Fit sinusoids to one block of pilots by ESPRIT, and continue them through the next block.

    All antennas share the frequencies, and each has its own least-squares amplitudes. If the columns of U
    span the signal subspace, the frequencies are the angles of the eigenvalues of the matrix that takes U
    without its last row to U without its first.
    """
    snapshots = np.concatenate([sliding_window_view(antenna, WINDOW) for antenna in block.T]).T
    covariance = snapshots @ snapshots.conj().T
    eigenvalues, eigenvectors = eigh(covariance + covariance[::-1, ::-1].conj())  # Forward and backward.
    order = _model_order(eigenvalues[::-1], snapshots.shape[1])
    subspace = eigenvectors[:, ::-1][:, :order]
    rotation = np.linalg.lstsq(subspace[:-1], subspace[1:], rcond=None)[0]
    frequencies = np.angle(np.linalg.eigvals(rotation))
    sinusoids = np.exp(1j * np.outer(np.arange(2 * BLOCK), frequencies))
    amplitudes = np.linalg.lstsq(sinusoids[:BLOCK], block, rcond=None)[0]
    return sinusoids[BLOCK:] @ amplitudes


def _model_order(eigenvalues, snapshots):
    """Choose the number of sinusoids d with the minimum description length (MDL).

    MDL(d) = -n (L - d) ln(G / A) + d (2 L - d) ln(n) / 2, for n snapshots of length L. G and A are the
    geometric and arithmetic means of all but the d largest eigenvalues, which come first.
    """

    def description_length(order):
        noise = eigenvalues[order:]
        misfit = -snapshots * (WINDOW - order) * (np.log(noise).mean() - np.log(noise.mean()))
        return misfit + 0.5 * order * (2 * WINDOW - order) * np.log(snapshots)

    return np.argmin([description_length(order) for order in range(1, MOST_SINUSOIDS + 1)]) + 1


def rls(pilots, order, forgetting=0.999):
    """Predict one slot ahead, h[t] = w^H y[t - order : t], by recursive least squares (RLS).

    All antennas share the taps w. In each slot the inverse correlation matrix P is divided by the forgetting
    factor once. Then each antenna, with past pilots x and new pilot d, makes one update:

        g = P x / (1 + x^H P x),    w += g conj(d - w^H x),    P -= g (P x)^H.
    """
    inverse = np.eye(order, dtype=complex) * 10
    taps, predictions = np.zeros(order, complex), np.zeros_like(pilots)
    for slot in range(order, len(pilots)):
        history = pilots[slot - order : slot]
        predictions[slot] = taps.conj() @ history
        inverse /= forgetting
        for past, pilot in zip(history.T, pilots[slot], strict=True):
            direction = inverse @ past
            gain = direction / (1 + (past.conj() @ direction).real)
            taps += gain * np.conj(pilot - taps.conj() @ past)
            inverse -= np.outer(gain, direction.conj())
        # Rounding would otherwise make P drift away from being Hermitian.
        inverse = (inverse + inverse.conj().T) / 2
    return predictions


def wiener_error(shifts, noise_variance, order, delay=1):
    """Give the least mean squared error of any prediction from `order` pilots, `delay` slots ahead.

    The Wiener filter knows the Doppler shifts f_i, and so the correlation r[n] = mean_i exp(2 pi j f_i n).
    Its error is 1 - c^H (R + noise_variance I)^-1 c, where R is the Toeplitz matrix of r[0 : order] and
    c = r[delay : delay + order].
    """
    correlation = np.exp(2j * np.pi * np.outer(np.arange(order + delay), shifts)).mean(1)
    column = correlation[:order].copy()
    column[0] += noise_variance
    cross = correlation[delay:]
    return 1 - (cross.conj() @ solve_toeplitz((column, column.conj()), cross)).real
