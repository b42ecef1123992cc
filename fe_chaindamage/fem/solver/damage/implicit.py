"""Implicit-gradient damage: p_c of each family's nonlocal stretch."""

from collections.abc import Sequence

from mpi4py import MPI  # noqa: F401

import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.body import RegionElements
from fe_chaindamage.fem.model.geometry.cuts import Broken
from fe_chaindamage.fem.model.statement.regularization import ImplicitGradient
from fe_chaindamage.fem.model.toughness.borders import Border
from fe_chaindamage.fem.plugin.jit import compile_form
from fe_chaindamage.fem.plugin.quadrature import QuadratureField
from fe_chaindamage.fem.solver.algebra.linear import LinearSolver, direct_options
from fe_chaindamage.fem.solver.damage.local import LocalDamage, over_region

# The first trades time against memory, and the second time against noise in the damage. The benchmarks' tears
# are variational, and show neither.
_ITERATIVE_ABOVE = 50_000  # vertices in 3D; the factors would then take more memory than the stiffness
_LINEAR_TOLERANCE = 1e-10  # p_c runs from 0 to 1 within a few per cent of stretch


class ImplicitGradientDamage(LocalDamage):
    """The mass is lumped, so the nonlocal stretch does not oscillate beside a crack."""

    def __init__(
        self,
        regions: Sequence[RegionElements],
        borders: Sequence[Border],
        broken: Broken,
        regularization: ImplicitGradient,
    ) -> None:
        super().__init__(regions, borders, broken)
        self._regularization, vertices, d = regularization, self.parts[0].vertices, regions[0].basis.dimension
        self._diffusivities = [QuadratureField(region.points, 1) for region in regions]
        self._forms = [
            compile_form(part.vertices.laplacian(diffusivity.function[0] * ufl.Identity(d)))
            for part, diffusivity in zip(self.parts, self._diffusivities, strict=True)
        ]
        self._matrix = vertices.matrix()
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._mass, volumes = (
            self._matrix.createVecLeft(),
            np.sum([p.vertices.volumes for p in self.parts], axis=0),
        )
        self._mass.array[:] = np.where(volumes > 0, volumes, 1.0)[: vertices.owned]
        large = d == 3 and vertices.index_map.size_global > _ITERATIVE_ABOVE
        options = {"ksp_type": "cg", "pc_type": "gamg"} if large else direct_options(symmetric=True)
        self._linear = LinearSolver(self._matrix, options)
        self._assemble()

    def solve(self, tolerance: float) -> Array:
        pairs = zip(self.rows, self._nonlocal_stretches(), strict=True)
        return np.concatenate(
            [
                r.law.chains.tabulated.driven_damage(stretch, self.floor[rows])[0]
                for (r, rows), stretch in pairs
            ]
        )

    def commit(self) -> None:
        super().commit()
        self._committed_excess = self._excess_energy()

    def dissipation(self, stable: bool) -> float:
        """A chain that breaks gives up its own energy, and w(d) counts that of the nonlocal stretch.

        The excess is added by the trapezoidal rule. Across a jump it is unknown, and is left out.
        """
        excess = 0.0
        if stable:
            released = (self._committed_excess + self._excess_energy()) / 2 * (self.values - self.committed)
            excess = sum(over_region(region, released[rows]) for region, rows in self.rows)
        return super().dissipation(stable) + excess

    def _excess_energy(self) -> Array:
        pairs = zip(self.rows, self._nonlocal_stretches(), strict=True)
        return np.concatenate(
            [
                r.out.chain_energy - r.law.chains.tabulated.chain_values(stretch**2).energy
                for (r, _), stretch in pairs
            ]
        )

    def _nonlocal_stretches(self) -> list[Array]:
        """At the points of each region."""
        cap = self._regularization.cap or np.inf
        if self._regularization.relaxation:
            self._assemble()
        source = np.sum(
            [p.vertices.integrate(np.minimum(np.sqrt(p.region.out.stretch2), cap)) for p in self.parts],
            axis=0,
        )
        owned = np.column_stack([self._linear.solve(column, _LINEAR_TOLERANCE) for column in source.T])
        stretch = self.parts[0].vertices.with_ghosts(owned)
        return [part.vertices.to_points @ stretch for part in self.parts]

    def _assemble(self) -> None:
        self._matrix.zeroEntries()
        for (region, rows), diffusivity, form in zip(
            self.rows, self._diffusivities, self._forms, strict=True
        ):
            intact = np.maximum(1 - self.values[rows] @ region.law.weights, 0)
            diffusivity.publish(
                self._regularization.length**2 * intact[:, None] ** self._regularization.relaxation
            )
            dolfinx.fem.petsc.assemble_matrix(self._matrix, form)
        self._matrix.assemble()
        self._matrix.setDiagonal(self._mass, PETSc.InsertMode.ADD_VALUES)
