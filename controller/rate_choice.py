"""The rate of a beamformed codeword under prediction error (eq. 10).

The channel is modelled as the prediction plus CN(0, error variance) on each antenna. The error both
fades a user's own beam and lets the other beams interfere, so the SINR has no handy distribution. It is
sampled instead, over one fixed set of error draws.
"""

import functools
import math

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, complex_normal
from airlink.kernel import inner_product, kernel, squared_magnitude

# A power of two.
_DRAWS = 256
_TRIED = 2**63 - 1


def choose_rates(
    channels: ComplexArray, error_variances: FloatArray, beams: ComplexArray, powers: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Find the rate r that maximises r P(log2(1 + SINR) >= r) for each user of a ZFBF set.

    Args:
        channels: (subbands, users, antennas). The predictions, scaled to unit noise.
        error_variances: (users,), on the same scale.
        beams: (subbands, users, antennas), zero-forcing on `channels`.
        powers: (subbands, users).

    Returns:
        The rates and the goodputs that they are expected to deliver, both (subbands, users).
    """
    rates, goodputs = np.zeros(powers.shape), np.zeros(powers.shape)
    _choose_rates(channels, error_variances, beams, powers, _error_draws(channels.shape[2]), rates, goodputs)
    return rates, goodputs


@functools.cache
def _error_draws(antennas: int) -> ComplexArray:
    # Integration nodes, not noise: they must not follow the run's seed.
    return complex_normal(np.random.default_rng(0), antennas, _DRAWS)


@kernel
def _choose_rates(
    channels: ComplexArray,
    error_variances: FloatArray,
    beams: ComplexArray,
    powers: FloatArray,
    errors: ComplexArray,
    rates: FloatArray,
    goodputs: FloatArray,
) -> None:
    subbands, users, _ = channels.shape
    sinrs = np.empty(_DRAWS)
    for subband in range(subbands):
        amplitudes, total_power = _error_amplitudes(beams[subband], powers[subband], errors)
        for user in range(users):
            if powers[subband, user] == 0:
                continue
            signal = inner_product(channels[subband, user], beams[subband, user])
            signal *= math.sqrt(powers[subband, user])
            variance = error_variances[user]
            if variance == 0:
                rate = goodput = math.log1p(squared_magnitude(signal)) / math.log(2.0)
            else:
                for draw in range(_DRAWS):
                    own = amplitudes[user, draw]
                    interference = variance * max(0.0, total_power[draw] - squared_magnitude(own))
                    received = squared_magnitude(signal + math.sqrt(variance) * own)
                    sinrs[draw] = received / (1.0 + interference)
                rate, goodput = _best_rate(sinrs)
            rates[subband, user], goodputs[subband, user] = rate, goodput


@kernel
def _error_amplitudes(
    beams: ComplexArray, powers: FloatArray, errors: ComplexArray
) -> tuple[ComplexArray, FloatArray]:
    """The amplitude that each unit error picks up from each beam, (users, draws), and their total power."""
    users, antennas = beams.shape
    amplitudes, total = np.zeros((users, _DRAWS), np.complex128), np.zeros(_DRAWS)
    for user in range(users):
        if powers[user] > 0:
            for antenna in range(antennas):
                sent = math.sqrt(powers[user]) * beams[user, antenna]
                for draw in range(_DRAWS):
                    amplitudes[user, draw] += errors[antenna, draw] * sent
            for draw in range(_DRAWS):
                total[draw] += squared_magnitude(amplitudes[user, draw])
    return amplitudes, total


@kernel
def _best_rate(sinrs: FloatArray) -> tuple[float, float]:
    """Try the samples as thresholds from the lowest up."""
    ceiling = 0.0
    for sinr in sinrs:
        ceiling = max(ceiling, sinr)
    ceiling = math.log1p(ceiling)
    # Positive floats sort as their bits do, and the least of integers is found several at a time. The
    # lowest bits, which hardly matter, say where each sample is.
    keys = (sinrs.view(np.int64) & -_DRAWS) | np.arange(_DRAWS)
    best_rate = best_goodput = 0.0
    for rank in range(_DRAWS):
        # A fresh draw exceeds the sample of this rank with this probability.
        success = (_DRAWS - rank) / (_DRAWS + 1)
        if success * ceiling <= best_goodput:
            break
        lowest = _TRIED
        for draw in range(_DRAWS):
            lowest = min(lowest, keys[draw])
        keys[lowest % _DRAWS] = _TRIED
        rate = math.log1p(sinrs[lowest % _DRAWS])
        if rate * success > best_goodput:
            best_rate, best_goodput = rate, rate * success
    return best_rate / math.log(2.0), best_goodput / math.log(2.0)
