"""A Gram-Schmidt factorisation of the served users' channels that grows by one user at a time.

With the users u_0 ... u_(size-1) served, every channel is held as

    h_k = sum_j shares[k, j] h_(u_j) + residuals[k],    residuals[k] orthogonal to all served channels.

Serving k too would cost it 1 / |residuals[k]|^2, and raise the cost of u_j by
|shares[k, j]|^2 / |residuals[k]|^2. These costs are the diagonal of (H^H H)^-1 in eq. 2, so a candidate
is priced in O(antennas) operations and no matrix is ever inverted.
"""

from airlink.arrays import ComplexArray, FloatArray
from airlink.kernel import inner_kernel, squared_magnitude

# A channel with less than this share of its energy outside the served span counts as dependent.
INDEPENDENCE = 1e-12


@inner_kernel
def row_energy(matrix: ComplexArray, row: int) -> float:
    """Sum the squared magnitudes of one row."""
    energy = 0.0
    for column in range(matrix.shape[1]):
        energy += squared_magnitude(matrix[row, column])
    return energy


@inner_kernel
def price_user(
    channels: ComplexArray,
    residuals: ComplexArray,
    shares: ComplexArray,
    costs: FloatArray,
    size: int,
    user: int,
    new_costs: FloatArray,
) -> bool:
    """Write into `new_costs` the costs of the `size` served users and of `user`, if that were added.

    `channels` and `residuals` are (users, antennas), and `shares` is (users, served). Returns False if the
    user depends on the served ones, so that it cannot be zero-forced.
    """
    energy = row_energy(residuals, user)
    if not energy > INDEPENDENCE * row_energy(channels, user):
        return False
    cost = 1.0 / energy
    for served in range(size):
        new_costs[served] = costs[served] + squared_magnitude(shares[user, served]) * cost
    new_costs[size] = cost
    return True


@inner_kernel
def add_user(residuals: ComplexArray, shares: ComplexArray, size: int, user: int, first_row: int) -> None:
    """Make `user` the served user number `size`, updating every other row from `first_row` on."""
    users, antennas = residuals.shape
    cost = 1.0 / row_energy(residuals, user)
    for other in range(first_row, users):
        if other == user:
            continue
        overlap = 0j
        for antenna in range(antennas):
            overlap += residuals[user, antenna].conjugate() * residuals[other, antenna]
        overlap *= cost
        for antenna in range(antennas):
            residuals[other, antenna] -= overlap * residuals[user, antenna]
        for served in range(size):
            shares[other, served] -= overlap * shares[user, served]
        shares[other, size] = overlap
