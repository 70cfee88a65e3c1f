"""Zero-forcing beamforming (ZFBF): from channels and weights to users, beams, powers and rates."""

import math

import numpy as np

from airlink.arrays import ComplexArray, FloatArray, IntArray
from airlink.kernel import inner_kernel, kernel
from controller.factorisation import add_user, row_energy
from controller.selection import select_exhaustive, select_greedy
from controller.waterfilling import waterfill


@kernel
def zero_forcing_beams(channels: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """Steer a unit-norm beam at each user, with nulls at the others (eq. 2).

    With the rows h_k^H stacked as H, beam v_k is column k of H^H (H H^H)^-1, scaled to unit norm.

    Args:
        channels: (users, antennas), linearly independent.

    Returns:
        The beams, (users, antennas), and each user's cost 1 / |h^H v|^2, (users,).

    >>> beams, costs = zero_forcing_beams(np.array([[1, 0], [1, 1]], complex))
    >>> costs
    array([2., 1.])
    """
    users, antennas = channels.shape
    beams = channels.copy()
    shares = np.empty((users, users), np.complex128)
    # Row by row, the residuals turn into the columns of the pseudo-inverse.
    for user in range(users):
        add_user(beams, shares, user, user, user + 1)
        scale_row(beams, user, 1.0 / row_energy(beams, user))
        for earlier in range(user):
            for antenna in range(antennas):
                beams[earlier, antenna] -= shares[user, earlier].conjugate() * beams[user, antenna]
    costs = np.empty(users)
    for user in range(users):
        costs[user] = row_energy(beams, user)
        scale_row(beams, user, 1.0 / math.sqrt(costs[user]))
    return beams, costs


def plan_zero_forcing(
    channels: ComplexArray, weights: FloatArray, power: float, exhaustive: bool
) -> tuple[ComplexArray, FloatArray, FloatArray]:
    """Make one whole ZFBF decision on each subband, taking the channels as exact (eq. 21).

    It maximises sum_k w_k log2(1 + p_k |h_k^H v_k|^2) over the set of users and their powers p. Rates are
    in bit per channel use.

    Args:
        channels: (subbands, users, antennas), scaled to unit noise.
        weights: (users,). A user of zero weight is not served.
        power: The budget of each subband.

    Returns:
        Beams, (subbands, users, antennas), and powers and rates, (subbands, users). All are zero for a
        user that is not served.
    """
    grid = channels.shape[:2]
    beams, powers, rates = np.zeros(channels.shape, complex), np.zeros(grid), np.zeros(grid)
    _plan(channels, weights, power, exhaustive, beams, powers, rates)
    return beams, powers, rates


@kernel
def _plan(
    channels: ComplexArray,
    weights: FloatArray,
    power: float,
    exhaustive: bool,
    beams: ComplexArray,
    powers: FloatArray,
    rates: FloatArray,
) -> None:
    for subband in range(len(channels)):
        if exhaustive:
            chosen = select_exhaustive(channels[subband], weights, power, None)
        else:
            chosen = select_greedy(channels[subband], weights, power, None)
        _serve(channels[subband], weights, power, chosen, beams[subband], powers[subband], rates[subband])


@kernel
def _serve(
    channels: ComplexArray,
    weights: FloatArray,
    power: float,
    chosen: IntArray,
    beams: ComplexArray,
    powers: FloatArray,
    rates: FloatArray,
) -> None:
    antennas = channels.shape[1]
    size = len(chosen)
    # A later pick can leave an earlier one without power. Its null is then wasted, so plan without it.
    while True:
        chosen_weights = np.empty(size)
        for member in range(size):
            chosen_weights[member] = weights[chosen[member]]
        chosen_beams, costs = zero_forcing_beams(rows_of(channels, chosen[:size]))
        chosen_powers = waterfill(costs, chosen_weights, power)
        active = 0
        for member in range(size):
            if chosen_powers[member] > 0:
                chosen[active] = chosen[member]
                active += 1
        if active == size:
            break
        size = active
    for member in range(size):
        user = chosen[member]
        powers[user] = chosen_powers[member]
        rates[user] = math.log1p(chosen_powers[member] / costs[member]) / math.log(2.0)
        for antenna in range(antennas):
            beams[user, antenna] = chosen_beams[member, antenna]


@kernel
def rows_of(matrix: ComplexArray, rows: IntArray) -> ComplexArray:
    """Copy `matrix[rows]`, which Numba itself is slow to compile."""
    picked = np.empty((len(rows), matrix.shape[1]), np.complex128)
    for index in range(len(rows)):
        for column in range(matrix.shape[1]):
            picked[index, column] = matrix[rows[index], column]
    return picked


@inner_kernel
def scale_row(matrix: ComplexArray, row: int, factor: float) -> None:
    """Multiply one row by a factor, in place."""
    for column in range(matrix.shape[1]):
        matrix[row, column] *= factor
