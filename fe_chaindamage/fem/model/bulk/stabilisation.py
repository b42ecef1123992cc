"""What makes a linear displacement and a linear pressure a stable pair, on triangles and tetrahedra.

After Dohrmann and Bochev, each cell's Lagrangian loses the integral of g^2 (p - mean p)^2 / (2 G), with the
shear modulus G. The factor g^2 makes the term fade with the volume constraint.
"""

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.network.compiled import kernel


class Stabilisation:
    """Pressures are (cells, vertices). A cell's `weight` is its volume times g^2."""

    def __init__(self, vertices: int, shear_modulus: float) -> None:
        self._factor = 1 / (vertices * (vertices + 1) * shear_modulus)
        self._matrix = (np.eye(vertices) - 1 / vertices) * self._factor

    def add_force(self, weight: Array, p: Array, dofs: Indices, force: Array) -> None:
        """The term's derivative in each cell's pressures."""
        _add_force(self._factor, weight, p, dofs, force)

    def product(self, weight: Array, p: Array, q: Array) -> Array:
        """With q = p it is the energy that each cell stores, and minus its Lagrangian."""
        return _product(self._factor, weight, p, q)

    def stiffness(self, weight: Array) -> Array:
        """(cells, vertices, vertices)"""
        return -weight[:, None, None] * self._matrix


@kernel
def _add_force(factor: float, weight: Array, p: Array, dofs: Indices, force: Array) -> None:
    for cell in range(len(p)):
        mean = 0.0
        for v in range(p.shape[1]):
            mean += p[cell, v] / p.shape[1]
        for v in range(p.shape[1]):
            force[np.uint64(dofs[cell, v])] -= factor * weight[cell] * (p[cell, v] - mean)


@kernel
def _product(factor: float, weight: Array, p: Array, q: Array) -> Array:
    out = np.empty(len(p))
    for cell in range(len(p)):
        sum_p = sum_q = sum_pq = 0.0
        for v in range(1, p.shape[1]):  # from the first vertex on, so that a high pressure keeps its digits
            a, b = p[cell, v] - p[cell, 0], q[cell, v] - q[cell, 0]
            sum_p, sum_q, sum_pq = sum_p + a, sum_q + b, sum_pq + a * b
        out[cell] = factor * weight[cell] * (sum_pq - sum_p * sum_q / p.shape[1]) / 2
    return out
