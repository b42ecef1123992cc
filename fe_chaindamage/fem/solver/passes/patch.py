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
from fe_chaindamage.fem.model.geometry.entities import owned_cells
from fe_chaindamage.fem.solver.algebra.linear import direct_options, small_cholesky_options
from fe_chaindamage.fem.solver.algebra.reuse import ReusingSolver, factorization_price
from fe_chaindamage.fem.solver.damage.variational import VariationalDamage
from fe_chaindamage.fem.solver.passes.acceleration import Accelerator
from fe_chaindamage.fem.solver.passes.equilibrium import Equilibrium
from fe_chaindamage.fem.solver.passes.newton import Newton

# A larger patch, solved longer and more finely, saves passes on the whole body and costs more itself.
# `make bench ARGS=tears` shows the passes and the time.
_SHARE = 0.1  # of the body's cells
_MOST_CELLS = {2: 2500, 3: 6000}  # by dimension; a larger patch saves no more than it costs
_FEWEST_CELLS = 100
_SEED = 0.3  # of the largest change of damage: where it is more, the tip is
_SETTLED = 0.3  # of the change that the whole body's pass made
_MAX_PASSES = 40
_MAX_NEWTON_STEPS = 10
_LINEAR_TOLERANCE = 0.1
_PASSING_SHARE = 0.1
_MUMPS_ABOVE = 1000  # unknowns in 3D; below, its calls cost more than PETSc's own factors do


class _Surroundings(NamedTuple):
    """What all patches of a field share."""

    field: VariationalDamage
    equilibrium: Equilibrium
    cells: Indices  # (owned cells of the field, 2): the part, and the cell within it
    corners: Indices
    incidence: csr_array  # (those cells, vertices)
    dof_valence: Array  # the cells of each unknown, on all ranks; zero where it is held
    vertex_valence: Array


class Patches:
    """The patch of one damage field, which moves with the tip."""

    def __init__(self, field: VariationalDamage, equilibrium: Equilibrium) -> None:
        body, owned = equilibrium.body, owned_cells(equilibrium.body.mesh)
        count = body.mesh.topology.index_map(body.dimension).size_global
        self._size = int(min(_SHARE * count, _MOST_CELLS[body.dimension]))
        valence = body.with_ghosts(
            body.valence(body.cell_dofs[:owned])[: body.owned] * equilibrium.boundary.free
        )
        of_parts = [part.of_cells[part.region.points.cells < owned] for part in field.parts]
        cells = np.vstack(
            [np.c_[np.full(len(rows), k), np.arange(len(rows))] for k, rows in enumerate(of_parts)]
        )
        corners = np.vstack(of_parts)
        starts = np.arange(len(corners) + 1) * corners.shape[1]
        shape = (len(corners), len(field.values))
        incidence = csr_array((np.ones(corners.size), corners.ravel(), starts), shape=shape)
        vertex_valence = field.vertices.total(incidence.sum(axis=0)[:, None])[:, 0]
        self._around = _Surroundings(field, equilibrium, cells, corners, incidence, valence, vertex_valence)
        self._patch: _Patch | None = None
        self._core = np.zeros(len(field.values), dtype=bool)
        self.passes = 0

    def advance(self, proposed: Array, change: float) -> Array:
        """Go on from the damage that a pass `proposed`, and move the body's owned unknowns. Collective."""
        field = self._around.field
        seeds = np.abs(proposed - field.values).max(axis=1) > _SEED * change
        if self._size >= _FEWEST_CELLS and seeds.any():
            if (seeds & ~self._core).any() or (self._patch and self._patch.is_loaded()):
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
            rings[-1][self._around.corners[cells]] = True
        if self._patch:
            self._patch.linear.destroy()
        localised = len(rings) > 3
        self._patch = _Patch(self._around, cells) if localised else None
        equilibrium = self._around.equilibrium
        if equilibrium.boundary.symmetric:
            rows = self._patch.free_dofs if self._patch else cells[:0]
            equilibrium.linear.focus_on(rows, _options(equilibrium.body.dimension, len(rows)))
        self._core = rings[len(rings) // 3] & localised


class _Patch(Newton):
    """Its unknowns and vertices are numbered with the free ones first, and the frozen rim last."""

    def __init__(self, around: _Surroundings, cells: Indices) -> None:
        field, equilibrium, basis = around.field, around.equilibrium, around.field.parts[0].region.basis
        self._field, self._terms, self._w = field, equilibrium.boundary.terms, equilibrium.body.w.x.array
        part, within = around.cells[cells].T
        self._sources = [(sites.region, within[part == k]) for k, sites in enumerate(field.parts)]
        valence = around.dof_valence.copy()
        for term in self._terms:
            valence[term.frozen()] = 0
        self._dofs, dofs, self._free = _renumber(
            np.vstack([r.cells.dofs[own] for r, own in self._sources]), valence
        )
        self.free_dofs = self._dofs[: self._free]
        self._vertices, corners, free = _renumber(around.corners[cells], around.vertex_valence)
        self._parts = [region.take(own, dofs[part == k]) for k, (region, own) in enumerate(self._sources)]
        self._relaxation, self._free_vertices = (
            field.relaxation.take(self._vertices, free),
            self._vertices[:free],
        )
        self._to_points = [
            field.vertices.interpolation(corners[part == k], len(self._vertices))
            for k in range(len(self._parts))
        ]
        self._integrate = [
            csr_array(to_points.T * elements.volumes)[:free]
            for to_points, elements in zip(self._to_points, self._parts, strict=True)
        ]

        self.mixed, self._units = equilibrium.mixed, equilibrium.local_units[self._dofs]
        self.is_displacement = np.isin(
            np.arange(len(self._dofs)), dofs[:, : dofs.shape[1] - basis.pressure.shape[1]]
        )
        self.energy_scale = float(
            sum(elements.law.modulus * elements.volumes.sum() for elements in self._parts)
        )
        self._stiffness = Stiffness(self._parts, len(self._dofs))
        local, n = self._stiffness.matrix, self._free
        rows = np.repeat(np.arange(len(self._dofs)), np.diff(local.indptr))
        self._matrix = PETSc.Mat().createAIJ((n, n), comm=PETSc.COMM_SELF)
        self._matrix.setPreallocationCOO(
            *(np.where(i < n, i, -1).astype(PETSc.IntType) for i in (rows, local.indices))
        )
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        price = factorization_price(n, basis.dimension, mumps=basis.dimension == 3)
        self.linear = ReusingSolver(
            self._matrix, _options(basis.dimension, n), price, definite=not self.mixed
        )

    def is_loaded(self) -> bool:
        """Whether a load has come to act on it, as a fluid does that enters a crack."""
        return any(np.isin(term.frozen(), self.free_dofs).any() for term in self._terms)

    def advance(self, damage: Array, change: float) -> int:
        """Passes until the patch has settled. Returns their number. If they fail, nothing changes."""
        d, lower = damage[self._vertices], self._field.floor[self._vertices]
        self.x, settled = self._w[self._dofs], _SETTLED * change
        accelerator = Accelerator(MPI.COMM_SELF, np.ones(d.size, dtype=bool), descends=True)
        self._surface = [part for term in self._terms if (part := term.on_patch(self._dofs, self._free))]
        for elements, (region, cells) in zip(self._parts, self._sources, strict=True):
            elements.set_history(region.history_of(cells), region.dt)
            elements.deform(self.x)
        count = 0
        try:
            for count in range(1, _MAX_PASSES + 1):
                for elements, to_points in zip(self._parts, self._to_points, strict=True):
                    elements.set_damage(np.minimum(to_points @ d, 1.0))
                self.assess()
                self.take_a_full_step(_LINEAR_TOLERANCE, _MAX_NEWTON_STEPS)
                pairs = zip(self._integrate, self._parts, strict=True)
                psi = self._field.to_driving(
                    [over @ part.out.chain_energy for over, part in pairs], self._free_vertices
                )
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
        self.energy = sum(elements.respond(tangent=True) for elements in self._parts)
        if not np.isfinite(self.energy):
            raise ConvergenceError("a cell turned inside out")
        self._external = sum((term.force_at(self.x) for term in self._surface), np.zeros_like(self.x))
        self.residual = self.unbalanced()
        return 0.0

    def direction(self, convex: bool, keep_matrix: bool, tolerance: float) -> Array:
        self._stiffness.assemble(convex, self._units)
        for term in self._surface:
            self._stiffness.add(*term.stiffness(convex), self._units)
        self._matrix.setValuesCOO(self._stiffness.matrix.data)
        step, free = np.zeros_like(self.x), slice(self._free)
        step[free] = self.linear.solve(-(self.residual * self._units)[free], tolerance)
        return step * self._units

    def move_to(self, x: Array, moved: bool = True) -> float:
        self.x = x
        for term in self._surface if moved else ():
            term.settle(x)
        for elements in self._parts:
            elements.deform(x, moved)
        return sum(elements.respond(tangent=False) for elements in self._parts)

    def unbalanced(self) -> Array:
        force = -self._external
        for elements in self._parts:
            elements.add_force(force)
        return force

    def surface_energy(self, motion: Array) -> float:
        return sum(term.energy_at(self.x) for term in self._surface)


def _options(dimension: int, unknowns: int) -> dict[str, object]:
    """The fastest factors for a patch."""
    return direct_options(True) if dimension == 3 and unknowns > _MUMPS_ABOVE else small_cholesky_options(1)


def _renumber(of_cells: Indices, valence: Array) -> tuple[Indices, Indices, int]:
    """The cells' entries, the cells in the new numbers, and how many entries have all their cells here."""
    entries, cells, counts = np.unique(of_cells, return_inverse=True, return_counts=True)
    frozen = counts != valence[entries]
    order = np.argsort(frozen, kind="stable")
    return entries[order], np.argsort(order).astype(np.int32)[cells], int((~frozen).sum())
