"""Implicit-gradient damage: p_c of each family's nonlocal stretch."""

from mpi4py import MPI  # noqa: F401

import dolfinx.fem.petsc
import numpy as np
from petsc4py import PETSc

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.body import Region
from fe_chaindamage.fem.damage.local import LocalDamage
from fe_chaindamage.fem.damage.vertices import Vertices
from fe_chaindamage.fem.linear import LinearSolver, direct_options
from fe_chaindamage.fem.problem import ImplicitGradient
from fe_chaindamage.fem.quadrature import QuadratureField

_ITERATIVE_ABOVE = 50_000  # vertices in 3D
_LINEAR_TOLERANCE = 1e-10  # p_c runs from 0 to 1 within a few per cent of stretch


class ImplicitGradientDamage(LocalDamage):
    """The mass is lumped, so the nonlocal stretch does not oscillate beside a crack."""

    def __init__(self, region: Region, broken_cells: Indices, regularization: ImplicitGradient) -> None:
        super().__init__(region, broken_cells)
        self._regularization = regularization
        self._vertices = vertices = Vertices(region)
        self._diffusivity = QuadratureField(region.points, 1)
        self._form = vertices.laplacian(self._diffusivity.function[0])
        self._matrix = vertices.matrix()
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._mass = self._matrix.createVecLeft()
        self._mass.array[:] = np.where(vertices.volumes > 0, vertices.volumes, 1.0)[: vertices.owned]
        large = region.points.mesh.topology.dim == 3 and vertices.index_map.size_global > _ITERATIVE_ABOVE
        options = {"ksp_type": "cg", "pc_type": "gamg"} if large else direct_options(symmetric=True)
        self._linear = LinearSolver(self._matrix, options)
        self._assemble()

    def solve(self, tolerance: float) -> Array:
        law, vertices, cap = self.region.law, self._vertices, self._regularization.cap
        if self._regularization.relaxation:
            self._assemble()
        source = vertices.integrate(np.minimum(np.sqrt(law.stretch2), np.inf if cap is None else cap))
        stretch = np.column_stack([self._linear.solve(column, _LINEAR_TOLERANCE) for column in source.T])
        return law.tabulated.driven_damage(
            vertices.to_points @ vertices.with_ghosts(stretch), self.committed
        )[0]

    def _assemble(self) -> None:
        intact = np.maximum(1 - self.values @ self.region.law.tabulated.families.weights, 0)
        self._diffusivity.publish(
            self._regularization.length**2 * intact[:, None] ** self._regularization.relaxation
        )
        self._matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(self._matrix, self._form).assemble()
        self._matrix.setDiagonal(self._mass, PETSc.InsertMode.ADD_VALUES)
