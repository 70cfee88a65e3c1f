"""The decisions of the base station as single functions: beams, powers, users and space-time rates.

A user with the channel `h` receives `h.conj() @ x` plus noise of unit power, so a transmit power is also an
SNR. Powers and gains are ratios, not decibels. Here 2 antennas serve the best pair of 3 users at 20 dB. The
example gives the chosen users, and their rates in bit per channel use:

>>> import numpy as np
>>> from mimoloop import precoding
>>> channels = np.array([[1, 0], [0.9, 0.1], [0.2j, 0.8]])
>>> served = precoding.select_users(channels, power=100)
>>> beams, gains = precoding.zero_forcing(channels[served])
>>> powers = precoding.waterfill(gains, power=100)
>>> served, np.log2(1 + powers * gains).round(2)
(array([0, 2]), array([5.59, 5.04]))
"""

import math

import numpy as np
from numpy.typing import ArrayLike

import mimoloop.running  # noqa: F401 (it finds our `controller`, whatever the user's script is called)
from airlink.arrays import ComplexArray, FloatArray, IntArray
from controller import space_time, waterfilling
from controller.factorisation import INDEPENDENCE
from controller.zero_forcing import plan_zero_forcing, zero_forcing_beams
from mimoloop.arguments import as_array, as_non_negative, as_positive
from mimoloop.config.checks import MAX_EXHAUSTIVE_SETS

__all__ = ["select_users", "space_time_rate", "waterfill", "zero_forcing"]


def zero_forcing(channels: ArrayLike) -> tuple[ComplexArray, FloatArray]:
    """Compute zero-forcing beams, each of which reaches one user and has nulls at the others.

    Let the matrix $H$ have the row $h_k^H$ for each user $k$. The beam $v_k$ is column $k$ of
    $H^H (H H^H)^{-1}$, scaled to unit norm.

    Args:
        channels: The channels $h_k$, (..., users, antennas). Each index of the leading axes, such as a slot
            or a subband, is solved separately.

    Returns:
        The beams, (..., users, antennas), and each user's power gain $|h_k^H v_k|^2$, (..., users).

    Raises:
        ValueError: There are more users than antennas, or their channels are linearly dependent.

    Each user (a row) receives power from its own beam (a column) only:

    >>> channels = np.array([[1, 0], [1, 1]])
    >>> beams, gains = zero_forcing(channels)
    >>> (abs(channels.conj() @ beams.T) ** 2).round(6)
    array([[0.5, 0. ],
           [0. , 1. ]])
    >>> gains
    array([0.5, 1. ])
    """
    sets = as_array("channels", channels, complex, "..., users, antennas")
    users, antennas = sets.shape[-2:]
    if users > antennas:
        raise ValueError(
            f"zero-forcing serves at most one user an antenna, but channels has {users} users on "
            f"{antennas}; choose some with select_users()"
        )
    beams, costs = np.empty_like(sets), np.empty(sets.shape[:-1])
    for index in np.ndindex(sets.shape[:-2]):
        beams[index], costs[index] = zero_forcing_beams(sets[index])
        # Written so that NaN fails.
        if not np.all(INDEPENDENCE * np.vecdot(sets[index], sets[index]).real * costs[index] < 1):
            where = f"channels[{', '.join(map(str, index))}]" if index else "channels"
            raise ValueError(
                f"{where} has users that are linearly dependent or zero, so no beams separate them"
            )
    return beams, 1 / costs


def waterfill(gains: ArrayLike, power: float, weights: ArrayLike = 1.0) -> FloatArray:
    r"""Divide the transmit power among the users by waterfilling, which maximises the weighted sum rate.

    The powers $p_k$ maximise $\sum_k w_k \log_2(1 + g_k p_k)$. They are $p_k = \max(0, \mu w_k - 1 / g_k)$,
    where the water level $\mu$ makes them sum to $P$.

    Args:
        gains: Each user's power gain $g_k$ over the noise, (users,).
        power: The total power $P$, as a ratio to the noise power.
        weights: Each user's weight $w_k$, (users,), or one number for all.

    Returns:
        The powers $p_k$, (users,).

    A user that is too weak gets no power:

    >>> waterfill([1, 1 / 2, 1 / 9], power=5)
    array([3., 2., 0.])
    """
    shape, budget = as_array("gains", gains, float, "users").shape, as_positive("power", power)
    user_gains, user_weights = (
        as_non_negative("gains", gains, shape),
        as_non_negative("weights", weights, shape),
    )
    with np.errstate(divide="ignore"):
        powers = waterfilling.waterfill(1 / user_gains, user_weights, budget)
    if (user_gains * user_weights).any() and not powers.sum() > 0.99 * budget:
        raise ValueError(
            "gains are so small that the power is lost in rounding; divide them by the noise power"
        )
    return powers


def select_users(
    channels: ArrayLike, power: float, weights: ArrayLike = 1.0, exhaustive: bool = False
) -> IntArray:
    """Choose the users to beamform to, for the largest weighted sum rate under zero-forcing and waterfilling.

    Args:
        channels: The channels of all candidates, (users, antennas). They are taken to be exact.
        power: The total transmit power, as a ratio to the noise power.
        weights: Each user's weight, (users,), or one number for all. A user of zero weight is never chosen.
        exhaustive: Try every set of users, and so find the best. Otherwise users are added greedily, for as
            long as the weighted sum rate rises.

    Returns:
        The indices of the chosen users, in rising order.

    At a low SNR one user alone is best, and at a high SNR both are:

    >>> channels = [[1, 0], [0.7, 0.7]]
    >>> select_users(channels, power=1), select_users(channels, power=100)
    (array([0]), array([0, 1]))
    """
    values = as_array("channels", channels, complex, "users, antennas")
    users, antennas = values.shape
    if exhaustive and sum(math.comb(users, size + 1) for size in range(antennas)) > MAX_EXHAUSTIVE_SETS:
        raise ValueError(
            f"{users} users on {antennas} antennas make more than {MAX_EXHAUSTIVE_SETS:,} sets to try; "
            "leave out exhaustive"
        )
    user_weights, budget = as_non_negative("weights", weights, (users,)), as_positive("power", power)
    _, powers, _ = plan_zero_forcing(values[None], user_weights, budget, bool(exhaustive))
    return np.flatnonzero(powers[0])


def space_time_rate(snr: float, diversity: float, outage: bool = False) -> tuple[float, float]:
    r"""Compute the rate of one user under an ideal space-time code, which needs no knowledge of the channel.

    The user's SNR $X$ fades with a Gamma distribution. Without `outage`, the rate is the mean
    $E[\log_2(1 + X)]$, and all of it arrives. With `outage`, a codeword of rate $r$ is lost whenever
    $\log_2(1 + X) < r$, and $r$ is chosen to maximise the goodput $r \Pr(\log_2(1 + X) \ge r)$.

    Args:
        snr: The mean of $X$, as a ratio.
        diversity: The shape parameter of the Gamma distribution. It is the number of transmit antennas if
            they fade independently (Rayleigh fading).
        outage: Whether a codeword arrives whole or not at all.

    Returns:
        The rate that is sent and the goodput, which is the mean rate that arrives, in bit per channel use.

    More antennas make deep fades rarer, and so raise the goodput:

    >>> [round(space_time_rate(100, antennas, outage=True)[1], 2) for antennas in (1, 4)]
    [3.67, 4.94]
    """
    rate, goodput = space_time.space_time_rate(
        as_positive("snr", snr), as_positive("diversity", diversity), outage
    )
    return rate, goodput
