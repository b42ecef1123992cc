"""Newton steps for the variational damage problem, for the smooth errors that relaxation is slow on.

They matter where the damage length spans many cells, above all on several ranks. They are no use on
their own: far from the solution, Y is too steep and too curved.
"""

from mpi4py import MPI  # noqa: F401

import dolfinx.fem.petsc
import numpy as np
from petsc4py import PETSc

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.solver.algebra.linear import LinearSolver
from fe_chaindamage.fem.solver.damage.resistance import Thresholds
from fe_chaindamage.fem.solver.damage.vertices import Vertices

# The sweeps mend what these leave, so they trade only sweeps against iterations. `make bench ARGS=tears`
# shows them only where a solve is long enough to take a Newton step.
_LINEAR_TOLERANCE = 1e-6
_HELD = 1e12  # a stiffness, relative to the diagonal, that keeps a vertex on its bound
_LEAST_SLOPE = 1e-3  # of Y(1); it keeps the matrix definite where Y is flat


class NewtonCorrection:
    """Works on one family at a time, on owned vertices."""

    def __init__(
        self, vertices: Vertices, laplacian: dolfinx.fem.Form, capacity: Array, thresholds: Thresholds
    ) -> None:
        self._form, self._capacity, self._thresholds = laplacian, capacity, thresholds
        self._matrix = vertices.matrix()
        self._linear = LinearSolver(
            self._matrix, {"ksp_type": "cg", "pc_type": "bjacobi", "sub_pc_type": "sor"}
        )

    def improve(self, d: Array, lower: Array, psi: Array, family: int) -> Array:
        """One projected Newton step on m (Y(d) - psi) + kappa K d = 0."""
        matrix, mass, thresholds = self._matrix, self._capacity, self._thresholds
        matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(matrix, self._form).assemble()
        x, product = matrix.createVecs()
        x.array[:] = d
        matrix.mult(x, product)
        _, Y, slope = thresholds.at(d, family)
        kappa = np.maximum(thresholds.kappa[thresholds.material, family], 1e-100)
        residual = mass * (Y - psi) / kappa + product.array_r
        slope = np.maximum(
            slope, _LEAST_SLOPE * thresholds.knots[thresholds.ranges[thresholds.material, family, 1], 1]
        )
        held = ((d <= lower) & (residual >= 0)) | ((d >= 1) & (residual <= 0)) | (lower >= 1)
        diagonal = matrix.getDiagonal()
        held |= diagonal.array_r == 0  # outside the field's regions
        diagonal.array[:] = np.where(
            diagonal.array_r > 0, mass * slope / kappa + _HELD * held * diagonal.array_r, 1.0
        )
        matrix.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
        return np.clip(d - self._linear.solve(residual * ~held, _LINEAR_TOLERANCE), lower, 1.0)
