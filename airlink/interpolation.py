"""Polynomial interpolation."""

import numpy as np

from airlink.arrays import FloatArray


def lagrange_weights(nodes: FloatArray, at: FloatArray) -> FloatArray:
    """The weights, (nodes, points), of the polynomial through the nodes. Nodes should lie within -1 and 1.

    >>> lagrange_weights(np.array([-1.0, 1.0]), np.array([0.5]))
    array([[0.25],
           [0.75]])
    """
    vander = np.polynomial.chebyshev.chebvander
    weights = np.linalg.solve(vander(nodes, len(nodes) - 1).T, vander(at, len(nodes) - 1).T)
    return np.ascontiguousarray(weights, float)
