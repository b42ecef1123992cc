"""Implicit-gradient damage: p_c of each family's nonlocal stretch."""

from mpi4py import MPI  # noqa: F401

import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.body import Region
from fe_chaindamage.fem.model.geometry.cuts import Broken
from fe_chaindamage.fem.model.statement.problem import ImplicitGradient
from fe_chaindamage.fem.plugin.quadrature import QuadratureField
from fe_chaindamage.fem.solver.algebra.linear import LinearSolver, direct_options
from fe_chaindamage.fem.solver.damage.local import LocalDamage

_ITERATIVE_ABOVE = 50_000  # vertices in 3D
_LINEAR_TOLERANCE = 1e-10  # p_c runs from 0 to 1 within a few per cent of stretch


class ImplicitGradientDamage(LocalDamage):
    """The mass is lumped, so the nonlocal stretch does not oscillate beside a crack."""

    def __init__(self, region: Region, broken: Broken, regularization: ImplicitGradient) -> None:
        super().__init__(region, broken)
        self._regularization = regularization
        vertices = self.vertices
        self._diffusivity = QuadratureField(region.points, 1)
        self._form = vertices.laplacian(self._diffusivity.function[0] * ufl.Identity(region.basis.dimension))
        self._matrix = vertices.matrix()
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._mass = self._matrix.createVecLeft()
        self._mass.array[:] = np.where(vertices.volumes > 0, vertices.volumes, 1.0)[: vertices.owned]
        large = region.points.mesh.topology.dim == 3 and vertices.index_map.size_global > _ITERATIVE_ABOVE
        options = {"ksp_type": "cg", "pc_type": "gamg"} if large else direct_options(symmetric=True)
        self._linear = LinearSolver(self._matrix, options)
        self._assemble()

    def solve(self, tolerance: float) -> Array:
        return self.region.law.tabulated.driven_damage(self._nonlocal_stretch(), self.committed)[0]

    def commit(self) -> None:
        super().commit()
        self._committed_excess = self._excess_energy()

    def dissipation(self, stable: bool) -> float:
        """A chain that breaks gives up its own energy, and w(d) counts that of the nonlocal stretch.

        The excess is added by the trapezoidal rule. Across a jump it is unknown, and is left out.
        """
        law, excess = self.region.law, 0.0
        if stable:
            released = (self._committed_excess + self._excess_energy()) / 2 * (self.values - self.committed)
            excess = float(law.modulus * self.volumes @ released @ law.tabulated.families.weights)
        return super().dissipation(stable) + excess

    def _excess_energy(self) -> Array:
        law = self.region.law
        return law.chain_energy - law.tabulated.chain_values(self._nonlocal_stretch() ** 2).energy

    def _nonlocal_stretch(self) -> Array:
        law, vertices, cap = self.region.law, self.vertices, self._regularization.cap
        if self._regularization.relaxation:
            self._assemble()
        source = vertices.integrate(np.minimum(np.sqrt(law.stretch2), np.inf if cap is None else cap))
        stretch = np.column_stack([self._linear.solve(column, _LINEAR_TOLERANCE) for column in source.T])
        return vertices.to_points @ vertices.with_ghosts(stretch)

    def _assemble(self) -> None:
        intact = np.maximum(1 - self.values @ self.region.law.tabulated.families.weights, 0)
        self._diffusivity.publish(
            self._regularization.length**2 * intact[:, None] ** self._regularization.relaxation
        )
        self._matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(self._matrix, self._form).assemble()
        self._matrix.setDiagonal(self._mass, PETSc.InsertMode.ADD_VALUES)
