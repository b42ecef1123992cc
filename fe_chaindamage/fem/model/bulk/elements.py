"""Cells of one material as plain arrays: their energy, nodal forces and stiffness.

Nothing here knows a mesh or MPI, so any subset of the cells can be worked on alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.bulk import kernels
from fe_chaindamage.fem.model.bulk.basis import Basis
from fe_chaindamage.fem.model.bulk.law import PointLaw
from fe_chaindamage.fem.model.bulk.volumetric import Constraint, Volumetric

# The matrix has this compliance, in 1 / modulus, so that it can be factorised without pivoting. The residual
# has none, so the solution does not change.
_PIVOT = 1e-10
_CHUNK = 2**16  # numbers in the work arrays of the stiffness, which then stay in the cache


class CellData(NamedTuple):
    """Each array has a row per cell."""

    dofs: Indices  # the components of each node in turn, and then the pressures
    inverse: Array  # (cells, points, slots, slots), as in `kernels.Points`
    volumes: Array  # (cells, points); zero in ghost cells, so that sums count each cell once


class Elements:
    """`deform` and `set_damage` set the state, `respond` evaluates it, and the rest reads the result."""

    def __init__(self, basis: Basis, cells: CellData, law: PointLaw, constraint: Constraint | None) -> None:
        self.basis, self.cells, self.law, self.constraint = basis, cells, law, constraint
        self.volumes = cells.volumes.ravel()
        d, (per_cell, slots, nodes) = basis.dimension, basis.displacement.shape
        self._sizes = kernels.Counts((0,) * d, (0,) * slots)
        self._shape = (len(cells.dofs), d, per_cell, slots)
        by_axis = cells.dofs[:, : nodes * d].reshape(-1, nodes, d).swapaxes(1, 2)
        self._motion = by_axis.reshape(-1, nodes).astype(np.intp)
        self._pressures = cells.dofs[:, nodes * d :].astype(np.intp)
        self.volumetric = Volumetric(law, constraint, per_cell) if constraint else None
        mixed = self.volumetric
        J, p, weights = (
            (mixed.J, mixed.p, mixed.weights) if mixed else (self.volumes * 0, np.empty(0), np.empty((3, 0)))
        )
        inverse = cells.inverse.reshape(-1, slots, slots)
        self._points = kernels.Points(inverse, self.volumes, law.F, J, p, weights, law.stress, law.tangent)
        self.set_damage(law.virgin_damage(len(self.volumes)))

    def set_damage(self, damage: Array) -> None:
        self.damage = damage
        if self.volumetric:
            self.volumetric.set_damage(damage)

    def take(self, cells: Indices, dofs: Indices) -> "Elements":
        """Some of the cells, with their `dofs` in a numbering of their own."""
        data, law = CellData(dofs, self.cells.inverse[cells], self.cells.volumes[cells]), self.law
        part = PointLaw(law.material, law.planar, law.residual_stiffness, data.volumes.size)
        return Elements(self.basis, data, part, self.constraint)

    def deform(self, w: Array, chains: bool = True) -> None:
        """Take the pressure from the unknowns and, with `chains`, F."""
        if chains:
            slots = w[self._motion] @ self.basis.slots.T
            kernels.deform(self._sizes, slots.reshape(self._shape), self._points)
            if self.volumetric:
                self.volumetric.deform()
        if self.volumetric:
            self.volumetric.p[:] = (w[self._pressures] @ self.basis.pressure.T).ravel()

    def respond(self, tangent: bool, chains: bool = True, convex: bool = False) -> float:
        """Returns the internal Lagrangian, which is infinite for an inverted cell.

        Without `chains`, the law's last evaluation stands.
        """
        if chains and not self.law.respond(self.damage, tangent, -np.inf if self.volumetric else 0.0, convex):
            return np.inf
        density = self.law.energy + self.volumetric.lagrangian() if self.volumetric else self.law.energy
        return float(self.volumes @ density)

    def stored_energy(self) -> Array:
        """The density at each point."""
        return self.law.energy + self.volumetric.stored() if self.volumetric else self.law.energy

    def total_stress(self) -> Array:
        """The first Piola stress with its pressure, in the law's components. In plane stress P33 = 0."""
        stress = np.empty_like(self.law.stress)
        kernels.total_stress(self._sizes, self._points, stress)
        return stress

    def add_force(self, force: Array) -> None:
        """Rows of the pressure get the constraint."""
        slots = np.empty(self._shape)
        kernels.pull_back_stress(self._sizes, self._points, self.total_stress(), slots)
        nodal = slots.reshape(-1, len(self.basis.slots)) @ self.basis.slots
        force += np.bincount(self._motion.ravel(), nodal.ravel(), len(force))
        if self.volumetric:
            self.add_pressure_integral(self.volumetric.violation(), force)

    def add_pressure_integral(self, density: Array | float, vector: Array) -> None:
        """The integral of `density` with each of the pressure's shape functions."""
        nodal = (self.volumes * density).reshape(self.cells.volumes.shape) @ self.basis.pressure
        vector += np.bincount(self._pressures.ravel(), nodal.ravel(), len(vector))

    def add_stiffness(
        self, starts: Indices, offsets: Indices, data: Array, convex: bool, units: Array
    ) -> None:
        """Add to a compressed matrix, as `kernels.add_blocks` describes."""
        count, d, per_cell, slots = self._shape
        pairs, nodes, vertices = d * (d + 1) // 2, self._motion.shape[1], self._pressures.shape[1]
        of_uu, of_up, of_pp = self.basis.products
        if count:  # all displacements share one unit, and so do all pressures
            u, p = units[self.cells.dofs[0, [0, -1]]]
            of_uu, of_up, of_pp = of_uu * u * u, of_up * u * p, of_pp * p * p
        softness = (
            -self.volumes * (self.volumetric.weights[1] + _PIVOT / self.law.modulus)
            if self.volumetric
            else self.volumes
        )
        pp = (softness.reshape(count, per_cell) @ of_pp).reshape(count, vertices, vertices)
        chunk = max(_CHUNK // (pairs * len(of_uu)), 16)
        for first in range(0, count, chunk):
            n, cells = min(chunk, count - first), slice(first, first + chunk)
            uu, up = np.empty((n, pairs, per_cell, slots, slots)), np.empty((n, d, per_cell, slots))
            kernels.pull_back_tangent(self._sizes, self._points, first, convex, uu, up)
            blocks = (
                (uu.reshape(n * pairs, -1) @ of_uu).reshape(n, pairs, nodes, nodes),
                (up.reshape(n * d, -1) @ of_up).reshape(n, d, nodes, vertices),
                pp[cells],
            )
            kernels.add_blocks(self._sizes, blocks, self.cells.dofs[cells], starts, offsets[cells], data)


class Stiffness:
    """The sum over some elements, as a compressed matrix on `size` local unknowns."""

    def __init__(self, parts: Sequence[Elements], size: int) -> None:
        self._parts = parts
        dofs = np.concatenate([part.cells.dofs for part in parts])
        ends = np.arange(len(dofs) + 1, dtype=np.int32) * np.int64(dofs.shape[1])
        incidence = csr_array((np.ones(dofs.size, dtype=bool), dofs.ravel(), ends), shape=(len(dofs), size))
        pattern = csr_array(incidence.T @ incidence)
        pattern.sort_indices()
        self._starts, columns = pattern.indptr.astype(np.int64), pattern.indices.astype(np.int32)
        kind = np.uint8 if np.diff(self._starts).max(initial=0) <= 256 else np.uint16
        self._offsets = [np.empty((*p.cells.dofs.shape, dofs.shape[1]), dtype=kind) for p in parts]
        for part, offsets in zip(parts, self._offsets, strict=True):
            kernels.find_offsets(part.cells.dofs, self._starts, columns, offsets)
        self.matrix = csr_array((np.zeros(pattern.nnz), columns, pattern.indptr), shape=(size, size))

    def assemble(self, convex: bool, units: Array) -> None:
        """D K D, with D the `units`. With `convex` it has no negative curvature, so a step is downhill."""
        self.matrix.data[:] = 0
        for part, offsets in zip(self._parts, self._offsets, strict=True):
            if convex:
                part.respond(tangent=True, convex=True)
            part.add_stiffness(self._starts, offsets, self.matrix.data, convex, units)
