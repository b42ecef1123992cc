"""What makes a linear displacement and a linear pressure a stable pair, on triangles and tetrahedra.

After Dohrmann and Bochev, each cell's Lagrangian loses the integral of g^2 (p - mean p)^2 / (2 G), with the
shear modulus G. The factor g^2 makes the term fade with the volume constraint.
"""

import numpy as np

from fe_chaindamage._arrays import Array


class Stabilisation:
    """Pressures are (cells, vertices). A cell's `weight` is its volume times g^2."""

    def __init__(self, vertices: int, shear_modulus: float) -> None:
        self._matrix = (np.eye(vertices) - 1 / vertices) / (vertices * (vertices + 1) * shear_modulus)

    def force(self, weight: Array, p: Array) -> Array:
        """The term's derivative in each cell's pressures."""
        return -weight[:, None] * (p @ self._matrix)

    def product(self, weight: Array, p: Array, q: Array) -> Array:
        """With q = p it is the energy that each cell stores, and minus its Lagrangian."""
        return weight * np.einsum("cv,cv->c", p @ self._matrix, q) / 2

    def stiffness(self, weight: Array) -> Array:
        """(cells, vertices, vertices)"""
        return -weight[:, None, None] * self._matrix
