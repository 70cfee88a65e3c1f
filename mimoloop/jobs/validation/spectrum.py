"""The Doppler spectrum of a recording, and the white noise under it."""

import math
from collections.abc import Sequence

import numpy as np

from airlink.arrays import ComplexArray, FloatArray
from mimoloop.data.traces.coherence import whole_windows
from mimoloop.data.traces.masking import bridge_gaps

_MOST_BINS = 512
_MOST_PIECES = 200


def noise_floor(bursts: Sequence[ComplexArray]) -> float:
    """The share of the power that is white, which no predictor can foresee. NaN if gaps leave too little.

    It is the power in the quietest quarter of the directions of short windows. Those are found in one half of
    the recording and measured in the other, since the quietest of a sample are quiet by chance too. A channel
    that fills over about two thirds of the Doppler band leaks into them, so the floor then reads too high.
    """
    for length in (16, 8, 4):
        windows, times = whole_windows(bursts, length)
        if times >= 4 * length and windows.any():
            halves = np.array_split(windows, 2)
            quiet = [np.linalg.eigh(half.conj().T @ half)[1][:, : length // 4] for half in halves]
            leaked = np.concatenate([halves[0] @ quiet[1], halves[1] @ quiet[0]])
            return min(float(np.mean(np.abs(leaked) ** 2) / np.mean(np.abs(windows) ** 2)), 1.0)
    return math.nan


def doppler_spectrum(bursts: Sequence[ComplexArray]) -> tuple[FloatArray, FloatArray]:
    """Welch's estimate: shifts in cycles a snapshot, and a density whose mean is 1."""
    bins = min(_MOST_BINS, max(16, min(map(len, bursts)) // 4))
    pieces = [
        burst[start : start + bins]
        for burst in bursts
        for start in range(0, len(burst) - bins + 1, bins // 2)
    ]
    taper, density = np.kaiser(bins, 12)[:, None, None], np.zeros(bins)
    for piece in pieces[:: 1 + len(pieces) // _MOST_PIECES]:
        density += np.sum(np.abs(np.fft.fft(taper * bridge_gaps(piece), axis=0)) ** 2, axis=(1, 2))
    return np.fft.fftshift(np.fft.fftfreq(bins)), np.fft.fftshift(density / max(density.mean(), 1e-300))
