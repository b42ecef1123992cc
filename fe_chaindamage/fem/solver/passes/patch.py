"""Passes on the cells around a moving crack tip, with the rest of the body frozen.

A pass advances a crack by a small part of a cell, and nearly all that it changes is near the tip. Passes on
a patch lower the same energy at a cost that does not grow with the body. They only propose: a step ends
when passes on the whole body have converged. Each rank works alone, on its own cells.
"""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.model.bulk.elements import Stiffness
from fe_chaindamage.fem.solver.algebra.linear import direct_options, small_cholesky_options
from fe_chaindamage.fem.solver.algebra.reuse import ReusingSolver, factorization_price
from fe_chaindamage.fem.solver.damage.variational import VariationalDamage
from fe_chaindamage.fem.solver.passes.acceleration import Accelerator
from fe_chaindamage.fem.solver.passes.equilibrium import Equilibrium
from fe_chaindamage.fem.solver.passes.newton import Newton

_SHARE = 0.1  # of the body's cells
_MOST_CELLS = 2500  # a larger patch lets the tip go little further
_FEWEST_CELLS = 100
_SEED = 0.3  # of the largest change of damage: where it is more, the tip is
_SETTLED = 0.3  # of the change that the whole body's pass made
_MAX_PASSES = 40
_MAX_NEWTON_STEPS = 10
_LINEAR_TOLERANCE = 0.1
_PASSING_SHARE = 0.1


class _Surroundings(NamedTuple):
    """What all patches of a region share."""

    field: VariationalDamage
    equilibrium: Equilibrium
    incidence: csr_array  # (cells, vertices)
    dof_valence: Array  # the cells of each unknown, on all ranks; zero where it is held or loaded
    vertex_valence: Array


class Patches:
    """The patch of one region, which moves with the tip."""

    def __init__(self, field: VariationalDamage, equilibrium: Equilibrium) -> None:
        body, region = equilibrium.body, field.region
        owned = body.mesh.topology.index_map(body.dimension).size_local
        cells = body.mesh.topology.index_map(body.dimension).size_global
        self._size = int(min(_SHARE * cells, _MOST_CELLS))
        valence = body.sum_at_owners(
            np.bincount(body.cell_dofs[:owned].ravel(), minlength=len(body.w.x.array)).astype(float)
        )
        valence = body.with_ghosts(valence * equilibrium.boundary.free * ~equilibrium.boundary.loaded)
        corners = field.cell_sites[region.points.cells < owned]
        starts = np.arange(len(corners) + 1) * corners.shape[1]
        shape = (len(corners), len(field.values))
        incidence = csr_array((np.ones(corners.size), corners.ravel(), starts), shape=shape)
        vertex_valence = field.vertices.total(incidence.sum(axis=0)[:, None])[:, 0]
        self._around = _Surroundings(field, equilibrium, incidence, valence, vertex_valence)
        self._patch: _Patch | None = None
        self._core = np.zeros(len(field.values), dtype=bool)
        self.passes = 0

    def advance(self, proposed: Array, change: float) -> Array:
        """Go on from the damage that a pass `proposed`, and move the body's owned unknowns. Collective."""
        field = self._around.field
        seeds = np.abs(proposed - field.values).max(axis=1) > _SEED * change
        if self._size >= _FEWEST_CELLS and seeds.any():
            if (seeds & ~self._core).any():
                self._move(seeds)
            if self._patch:
                self.passes += self._patch.advance(proposed, change)
        return field.vertices.with_ghosts(proposed[: field.vertices.owned])

    def _move(self, seeds: np.ndarray) -> None:
        """Add rings of cells. On a graded mesh they reach far. The inner ones are the patch's core."""
        incidence, rings = self._around.incidence, [seeds]
        cells = np.empty(0, dtype=np.intp)
        while len(wider := np.flatnonzero(incidence @ rings[-1])) > len(cells) and len(cells) < self._size:
            cells = wider
            rings.append(np.zeros_like(seeds))
            rings[-1][self._around.field.cell_sites[cells]] = True
        if self._patch:
            self._patch.linear.destroy()
        localised = len(rings) > 3
        self._patch = _Patch(self._around, cells) if localised else None
        equilibrium = self._around.equilibrium
        if not equilibrium.boundary.follower_stiffness:  # which is not symmetric
            rows = self._patch.free_dofs if self._patch else cells[:0]
            equilibrium.linear.focus_on(rows, _options(equilibrium.body.dimension))
        self._core = rings[len(rings) // 3] & localised


class _Patch(Newton):
    """Its unknowns and vertices are numbered with the free ones first, and the frozen rim last."""

    def __init__(self, around: _Surroundings, cells: Indices) -> None:
        self._field, equilibrium = around.field, around.equilibrium
        region, self._w = self._field.region, equilibrium.body.w.x.array
        self._dofs, dofs, self._free = _renumber(region.cells.dofs[cells], around.dof_valence)
        self.free_dofs = self._dofs[: self._free]
        self._vertices, corners, free = _renumber(self._field.cell_sites[cells], around.vertex_valence)
        self._elements = region.take(cells, dofs)
        self._relaxation = self._field.relaxation.take(self._vertices, free)
        self._to_points = self._field.vertices.interpolation(corners, len(self._vertices))
        integrate = csr_array(self._to_points.T * self._elements.volumes)[:free]
        self._mean = csr_array(integrate / integrate.sum(axis=1)[:, None])

        self.mixed, self._units = equilibrium.mixed, equilibrium.local_units[self._dofs]
        self.is_displacement = np.isin(
            np.arange(len(self._dofs)), dofs[:, : dofs.shape[1] - region.basis.pressure.shape[1]]
        )
        self.energy_scale = region.law.modulus * float(self._elements.volumes.sum())
        self._stiffness = Stiffness([self._elements], len(self._dofs))
        local, n = self._stiffness.matrix, self._free
        rows = np.repeat(np.arange(len(self._dofs)), np.diff(local.indptr))
        self._matrix = PETSc.Mat().createAIJ((n, n), comm=PETSc.COMM_SELF)
        self._matrix.setPreallocationCOO(
            *(np.where(i < n, i, -1).astype(PETSc.IntType) for i in (rows, local.indices))
        )
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        price = factorization_price(n, region.basis.dimension, mumps=region.basis.dimension == 3)
        self.linear = ReusingSolver(
            self._matrix, _options(region.basis.dimension), price, definite=not self.mixed
        )

    def advance(self, damage: Array, change: float) -> int:
        """Passes until the patch has settled. Returns their number. If they fail, nothing changes."""
        d, lower = damage[self._vertices], self._field.committed[self._vertices]
        self.x, settled = self._w[self._dofs], _SETTLED * change
        accelerator = Accelerator(MPI.COMM_SELF, np.ones(d.size, dtype=bool), descends=True)
        self._elements.deform(self.x)
        count = 0
        try:
            for count in range(1, _MAX_PASSES + 1):
                self._elements.set_damage(np.minimum(self._to_points @ d, 1.0))
                self.assess()
                self.take_a_full_step(_LINEAR_TOLERANCE, _MAX_NEWTON_STEPS)
                psi = self._mean @ self._elements.law.chain_energy
                proposed = self._relaxation.settle(psi, lower, d.copy(), _PASSING_SHARE * change)
                change = float(np.abs(proposed - d).max())
                if change < settled or count == _MAX_PASSES:
                    break
                d = np.clip(accelerator.next(d.ravel(), proposed.ravel()).reshape(d.shape), lower, 1.0)
        except ConvergenceError:
            return count
        damage[self._vertices], self._w[self._dofs] = proposed, self.x
        return count

    def assess(self) -> float:
        self.energy = self._elements.respond(tangent=True)
        if not np.isfinite(self.energy):
            raise ConvergenceError("a cell turned inside out")
        self.residual = self.unbalanced()
        return 0.0

    def direction(self, convex: bool, keep_matrix: bool, tolerance: float) -> Array:
        self._stiffness.assemble(convex, self._units)
        self._matrix.setValuesCOO(self._stiffness.matrix.data)
        step, free = np.zeros_like(self.x), slice(self._free)
        step[free] = self.linear.solve(-(self.residual * self._units)[free], tolerance)
        return step * self._units

    def move_to(self, x: Array, chains: bool = True) -> float:
        self.x = x
        self._elements.deform(x, chains)
        return self._elements.respond(tangent=False, chains=chains)

    def unbalanced(self) -> Array:
        force = np.zeros_like(self.x)
        self._elements.add_force(force)
        return force


def _options(dimension: int) -> dict[str, object]:
    """The fastest factors for a patch."""
    return direct_options(True) if dimension == 3 else small_cholesky_options(1)


def _renumber(of_cells: Indices, valence: Array) -> tuple[Indices, Indices, int]:
    """The cells' entries, the cells in the new numbers, and how many entries have all their cells here."""
    entries, cells, counts = np.unique(of_cells, return_inverse=True, return_counts=True)
    frozen = counts != valence[entries]
    order = np.argsort(frozen, kind="stable")
    return entries[order], np.argsort(order).astype(np.int32)[cells], int((~frozen).sum())
