"""Linear fields on the vertices of a region, and transfers to and from its quadrature points."""

from typing import Any

from mpi4py import MPI  # noqa: F401

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import ufl
from petsc4py import PETSc
from scipy.sparse import csr_array

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.bulk.body import RegionElements
from fe_chaindamage.fem.plugin.jit import compile_form


class Vertices:
    """Arrays have one row per local vertex of the whole mesh, with the owned ones first."""

    def __init__(self, region: RegionElements) -> None:
        self.region, points = region, region.points
        self.space = dolfinx.fem.functionspace(points.mesh, ("Lagrange", 1))
        self.index_map = self.space.dofmap.index_map
        self.owned = self.index_map.size_local
        self.count = self.owned + self.index_map.num_ghosts
        self.of_cells = self.space.dofmap.list[points.cells]

        table = self.space.element.basix_element.tabulate(1, points.reference)[..., 0]
        self._basis, self._slopes = table[0], table[1:]
        self.to_points = self.interpolation(self.of_cells, self.count)
        self._integrate = csr_array(self.to_points.T * region.volumes)
        self._buffers: dict[int, dolfinx.la.Vector] = {}
        self.volumes = np.zeros(self.count)  # the lumped mass
        self.volumes[: self.owned] = self.integrate(np.ones((points.count, 1)))[:, 0]

    def interpolation(self, of_cells: Indices, count: int) -> csr_array:
        """The matrix that takes values at `count` vertices to the points of cells with these corners."""
        (per_cell, corners), points = self._basis.shape, len(of_cells) * len(self._basis)
        columns, starts = np.repeat(of_cells, per_cell, axis=0).ravel(), np.arange(points + 1) * corners
        return csr_array(
            (np.tile(self._basis.ravel(), len(of_cells)), columns, starts), shape=(points, count)
        )

    def integrate(self, values: Array) -> Array:
        """int N_i values dV at each owned vertex, for values (points, columns)."""
        return self._sum_at_owners(self._integrate @ values)

    def total(self, local: Array) -> Array:
        """The sum of every rank's rows, at all local vertices."""
        return self.with_ghosts(self._sum_at_owners(local))

    def _sum_at_owners(self, local: Array) -> Array:
        vector, rows = self._buffer(local.shape[1])
        rows[:] = local
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return rows[: self.owned].copy()

    def with_ghosts(self, owned: Array) -> Array:
        """Rows for all local vertices, from those of the owned ones."""
        vector, rows = self._buffer(owned.shape[1])
        rows[: self.owned] = owned
        vector.scatter_forward()
        return rows.copy()

    def total_variation(self, corners: Array) -> float:
        """This rank's share of int |grad f| dV, for f >= 0 at the corners of the region's cells."""
        region = self.region
        cells, d = np.flatnonzero(corners @ np.ones(corners.shape[1])), region.basis.dimension
        reference = np.tensordot(corners[cells] - corners[cells, :1], self._slopes.T, 1)
        slopes = np.einsum("cqs,cqsj->cqj", reference, region.cells.inverse[cells, :, :d, :d])
        return float((np.linalg.norm(slopes, axis=2) * region.cells.volumes[cells]).sum())

    def laplacian(self, tensor: Any, space: dolfinx.fem.FunctionSpace | None = None) -> ufl.Form:
        """int grad a . tensor grad b dV over the region. Forms that are to be added need one `space`."""
        a, b = (ufl.grad(kind(space or self.space)) for kind in (ufl.TrialFunction, ufl.TestFunction))
        return ufl.dot(tensor * a, b) * self.region.depth * self.region.points.dx

    def matrix(self) -> PETSc.Mat:
        """A matrix on the whole mesh, so that vertices outside the region have a diagonal entry."""
        a, b = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        matrix = dolfinx.fem.petsc.assemble_matrix(compile_form(a * b * ufl.dx))
        matrix.assemble()
        return matrix

    def _buffer(self, columns: int) -> tuple[dolfinx.la.Vector, Array]:
        if columns not in self._buffers:
            self._buffers[columns] = dolfinx.la.vector(self.index_map, columns)
        return self._buffers[columns], self._buffers[columns].array.reshape(-1, columns)
