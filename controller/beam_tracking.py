"""Beams that follow the channel over a subband's tones and a slot's symbols."""

import numpy as np

from airlink.arrays import BoolArray, ComplexArray, FloatArray
from airlink.kernel import inner_kernel, inner_product, kernel
from airlink.modem.variation import Points, channel_at
from controller.csi import Csi
from controller.policies import Plan, Policy


class BeamTracking:
    """Adds to any policy's plan its beams at the `nodes`, between which the transmitter interpolates.

    The policy chose the beams W0 for the channels H0 at the middle of the subband and slot. Where the
    channels are H, the beams are

        W = W0 + (H+ - H0+) H0 W0,   with H+ = H^H (H H^H + I / power)^-1,

    scaled to unit norm. So each user goes on receiving the mixture of streams that was planned, nulls
    included. The regularisation gives up a null that would cost more than the noise does. Each user's row of
    H is first rotated onto that of H0, since a user's own phase needs no correction.

    Args:
        power: The budget of each subband, over the noise.
    """

    def __init__(self, policy: Policy, nodes: Points, power: float) -> None:
        self._policy = policy
        self._basis = nodes.basis()
        self._ridge = 1 / power

    def plan(self, csi: Csi, weights: FloatArray, predictable: BoolArray) -> Plan:
        """Plan as the wrapped policy does, and add the beams at the nodes."""
        transmission, goodputs = plan = self._policy.plan(csi, weights, predictable)
        beamed = (transmission.powers > 0) & ~transmission.space_time
        if csi.variations is None or not np.count_nonzero(beamed):
            return plan
        at_nodes = channel_at(self._basis, csi.channels, csi.variations)
        beams = track_beams(csi.channels, at_nodes, transmission.beams, beamed, self._ridge)
        return Plan(transmission._replace(node_beams=beams), goodputs)


@kernel
def track_beams(
    channels: ComplexArray, at_nodes: ComplexArray, beams: ComplexArray, beamed: BoolArray, ridge: float
) -> ComplexArray:
    """Compute `BeamTracking`'s beams W from the channels `at_nodes`, both (nodes, subbands, users, antennas).

    Args:
        channels, beams: H0 and W0, (subbands, users, antennas).
        beamed: (subbands, users). The users that have a beam.
    """
    tracked = np.zeros(at_nodes.shape, np.complex128)
    antennas = channels.shape[2]
    for subband in range(len(channels)):
        users = np.flatnonzero(beamed[subband])
        size = len(users)
        rows, unchanged = np.empty((size, antennas), np.complex128), np.empty((size, antennas), np.complex128)
        gains, scratch = np.empty((size, size), np.complex128), np.empty((size, 2 * size), np.complex128)
        for member in range(size):
            for antenna in range(antennas):
                rows[member, antenna] = channels[subband, users[member], antenna]
                unchanged[member, antenna] = beams[subband, users[member], antenna]
            for other in range(size):
                gains[member, other] = inner_product(rows[member], beams[subband, users[other]])
        _solve(rows, gains, ridge, scratch)
        for member in range(size):
            _add_rows(unchanged[member], rows, scratch[:, size + member], -1.0)
        for node in range(len(at_nodes)):
            for member in range(size):
                user = users[member]
                _rotate_onto(channels[subband, user], at_nodes[node, subband, user], rows[member])
            _solve(rows, gains, ridge, scratch)
            for member in range(size):
                beam = tracked[node, subband, users[member]]
                for antenna in range(antennas):
                    beam[antenna] = unchanged[member, antenna]
                _add_rows(beam, rows, scratch[:, size + member], 1.0)
                scale = 1 / np.sqrt(inner_product(beam, beam).real + 1e-300)
                for antenna in range(antennas):
                    beam[antenna] *= scale
    return tracked


@inner_kernel
def _solve(rows: ComplexArray, gains: ComplexArray, ridge: float, scratch: ComplexArray) -> None:
    """Leave (H H^H + ridge I)^-1 gains in the right half of `scratch`, by Gauss-Jordan elimination."""
    size = len(rows)
    for row in range(size):
        for column in range(size):
            scratch[row, column] = inner_product(rows[row], rows[column])
            scratch[row, size + column] = gains[row, column]
        scratch[row, row] += ridge + 1e-12 * scratch[row, row].real
    for pivot in range(size):
        inverse = 1 / scratch[pivot, pivot].real
        for column in range(pivot + 1, 2 * size):
            scratch[pivot, column] *= inverse
            for row in range(size):
                if row != pivot:
                    scratch[row, column] -= scratch[row, pivot] * scratch[pivot, column]


@inner_kernel
def _add_rows(total: ComplexArray, rows: ComplexArray, factors: ComplexArray, sign: float) -> None:
    for row in range(len(rows)):
        for antenna in range(len(total)):
            total[antenna] += sign * factors[row] * rows[row, antenna]


@inner_kernel
def _rotate_onto(reference: ComplexArray, vector: ComplexArray, rotated: ComplexArray) -> None:
    overlap = inner_product(vector, reference)
    rotation = overlap * (1 / abs(overlap)) if overlap else 1 + 0j
    for antenna in range(len(vector)):
        rotated[antenna] = vector[antenna] * rotation
