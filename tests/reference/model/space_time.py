"""The rates of a user that is served alone by an ideal space-time code (eq. 22)."""

from typing import NamedTuple

import numpy as np
from scipy import integrate, optimize, stats


class SpaceTimeRates(NamedTuple):
    """The rates under Rayleigh fading, where the mutual information is I = log2(1 + |h|^2 SNR / M).

    Attributes:
        ergodic_rate: E[I], which the user gets under optimistic rates.
        best_fixed_rate: The codeword rate r with the largest r P(I > r), which is sent under outage rates.
        goodput: That largest value.
    """

    ergodic_rate: float
    best_fixed_rate: float
    goodput: float


def space_time_rates(antennas, snr):
    """Compute the rates by quadrature and a bounded search. |h|^2 has a gamma distribution of shape M."""
    fading = stats.gamma(antennas)
    ergodic_rate, _ = integrate.quad(
        lambda gain: np.log2(1 + gain * snr / antennas) * fading.pdf(gain), 0, np.inf
    )
    best = optimize.minimize_scalar(
        lambda rate: -rate * fading.sf((2**rate - 1) * antennas / snr),
        bounds=(0, np.log2(1 + 4 * snr)),
        method="bounded",
        options={"xatol": 1e-9},
    )
    return SpaceTimeRates(ergodic_rate, best.x, -best.fun)
