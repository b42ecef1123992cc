"""Tractions and pressures. Broken cells can carry neither, and pass them on to the cells that can."""

from abc import abstractmethod
from typing import Any

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
import ufl
from scipy.spatial import KDTree

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.bulk.broken import CRACKING
from fe_chaindamage.fem.model.bulk.pieces import label_pieces
from fe_chaindamage.fem.model.geometry.entities import facet_totals, membership, owned_cells
from fe_chaindamage.fem.model.statement.loads import AXES, Load
from fe_chaindamage.fem.model.surface.term import Books, Entries, LoadChannel, Term, nodes_on
from fe_chaindamage.fem.part import Part
from fe_chaindamage.fem.plugin.jit import assemble_number, assemble_owned, compile_form

_ARRIVED = 1e-10  # of a traction: what may be left on broken cells
_MAX_HOPS = 1000


class Applied(LoadChannel, Term):
    """It reads the mean motion, and the load's integral over the reference area.

    `history` is 1 on the nodes of the `wet` cells: those on a crack that reaches the loaded facets.
    """

    prescribes_displacement = False

    def __init__(self, body: Body, load: Load, axis: str) -> None:
        super().__init__(body, load, axis)
        _require_surface(body, load.on)
        self._facets = membership(body.mesh, load.on)
        self._ds = ds = self._measure(self._facets)
        self._unit_force = assemble_owned(compile_form(self._along() * body.depth * ds))
        self._area = assemble_number(compile_form(body.depth * ds))
        if self._area <= 0:
            raise InputError(f'"{load.on.name}" has no area to carry a load')
        self._size = self.profile.field if self.profile else dolfinx.fem.Constant(body.mesh, 0.0)
        self._total = compile_form(self._size * body.depth * ds) if self.profile else None
        self._dofs = body.node_dofs[nodes_on(body, load.on)].ravel()
        self._cell_nodes = body.cell_dofs[:, : body.displacement_space.dofmap.list.shape[1] * body.dimension]
        self.wet, self.flooded = np.zeros(len(body.cell_dofs), dtype=bool), False
        self._force = np.zeros(body.owned)
        self.restore(np.zeros(len(body.w.x.array)))
        self._take_in_wet_cells()

    def set_time(self, time: float, leg: int) -> None:
        super().set_time(time, leg)
        if self.profile:
            self._size.x.array[self.profile.nodes] = self.value
        else:
            self._size.value = self.value

    def force(self) -> Array:
        self._force = self._force_now()
        return self._force

    def begin_step(self) -> None:
        self._start = self._force, self.body.w.x.array[: self.body.owned].copy()

    def books(self) -> Books:
        force, w = self._start
        return Books(float((force + self._force) @ (self.body.w.x.array[: self.body.owned] - w)) / 2)

    def read(self, residual: Array) -> tuple[float, float]:
        motion = self.body.dot(self._unit_force, self.body.w.x.array[: self.body.owned]) / self._area
        return motion, float(self.value * self._area) if self._total is None else assemble_number(self._total)

    def reach(self) -> Indices:
        return self._dofs[self._dofs < self.body.owned]

    def frozen(self) -> Indices:
        return np.union1d(self.reach(), np.flatnonzero(self._marks[: self.body.owned]))

    def trial_history(self) -> Array:
        return self._marks

    def restore(self, history: Array | None) -> None:
        assert history is not None
        self.history, self._cracked = history, np.zeros_like(self.wet)
        self._committed = np.floor(history + 1e-9)  # a refined mesh has values between
        self._soak(self._committed)
        self._soaked = self.wet

    def follow_damage(self) -> None:
        """A cell that got wet in this step dries only at half the damage, or it would go to and fro."""
        body, cracked = self.body, self._soaked.copy()
        for region in body.regions:
            cells = region.points.cells
            cracked[cells] |= region.severance().mean(axis=1) > CRACKING / (1 + self.wet[cells])
        if not body.comm.allreduce(int((cracked != self._cracked).sum())):
            return
        self._cracked = cracked
        pieces, labels = label_pieces(body, np.flatnonzero(cracked))
        reached = body.comm.allreduce(np.bincount(labels[self._dofs] + 1, minlength=pieces + 1)) > 0
        self._soak(np.maximum(self._committed, reached[labels + 1] & (labels >= 0)))

    def _soak(self, marks: Array) -> None:
        self._marks, wet = marks, (marks[self._cell_nodes] == 1).all(axis=1)
        changed, count = self.body.comm.allreduce(np.array([(wet != self.wet).sum(), wet.sum()]))
        if changed:
            self.wet, self.flooded = wet, bool(count)
            self._take_in_wet_cells()

    def _measure(self, facets: np.ndarray) -> ufl.Measure:
        """Over those of (local cells, facets of a cell), each as seen from its cell."""
        entities = np.argwhere(facets[: owned_cells(self.body.mesh)]).astype(np.int32).ravel()
        metadata = {"quadrature_degree": 2 * self.body.degree + 1}
        return ufl.Measure("ds", self.body.mesh, 1, metadata, [(1, entities)])

    @abstractmethod
    def _along(self) -> Any:
        """The test function's component along the load, in the reference state."""

    @abstractmethod
    def _force_now(self) -> Array: ...

    @abstractmethod
    def _take_in_wet_cells(self) -> None: ...


class DeadLoad(Applied):
    """A traction. What falls on nodes of wet cells alone spreads through those until it meets dry ones.

    Only an initial crack is wet. A face that breaks under its traction has been torn off.
    """

    _unloaded = True

    def set_time(self, time: float, leg: int) -> None:
        super().set_time(time, leg)
        self._unloaded = time == 0

    def follow_damage(self) -> None:
        if self._unloaded:
            super().follow_damage()

    def _along(self) -> Any:
        return self.body.v[AXES.index(self.axis)]

    def energy_change(self, motion: Array) -> float:
        return -float(self._force @ motion)

    def _take_in_wet_cells(self) -> None:
        body, owned = self.body, owned_cells(self.body.mesh)
        self._wet_nodes = self._cell_nodes[:owned][self.wet[:owned], AXES.index(self.axis) :: body.dimension]
        dry, wet = (
            body.valence(nodes) for nodes in (self._cell_nodes[:owned][~self.wet[:owned]], self._wet_nodes)
        )
        self._share = np.where(dry == 0, 1 / np.maximum(wet, 1), 0.0)
        self._work = (
            compile_form(self._size * self._along() * body.depth * self._ds) if self.profile else None
        )
        self._carried = self._carry(self._unit_force)

    def _force_now(self) -> Array:
        return self.value * self._carried if self._work is None else self._carry(assemble_owned(self._work))

    def _carry(self, force: Array) -> Array:
        body, nodes = self.body, self._wet_nodes
        floating, limit = self._share[: body.owned] > 0, _ARRIVED * body.largest(force)
        for _ in range(_MAX_HOPS if self.flooded else 0):
            if body.largest(force[floating]) <= limit:
                break
            of_cells = (body.with_ghosts(force) * self._share)[nodes].mean(axis=1)
            spread = np.bincount(nodes.ravel(), of_cells.repeat(nodes.shape[1]), len(self._share))
            force = force * ~floating + body.sum_at_owners(spread)
        return force


class FollowerPressure(Applied):
    """The fluid fills the wet cells, and presses on the dry ones around them."""

    symmetric = False

    def _along(self) -> Any:
        return -ufl.dot(ufl.FacetNormal(self.body.mesh), self.body.v)

    def set_time(self, time: float, leg: int) -> None:
        super().set_time(time, leg)
        self._fill_cracks()

    def energy_change(self, motion: Array) -> float:
        """It has no potential, so this is its work by the trapezoidal rule."""
        return -float((self._force + self._force_now()) @ motion) / 2

    def stiffness(self, convex: bool) -> Entries:
        self._matrix.data[:] = 0
        dolfinx.fem.assemble_matrix(self._matrix, self._slope)
        filled = np.flatnonzero(self._matrix.data)  # the others include those of other ranks' cells
        return self._rows[filled], self._columns[filled], self._matrix.data[filled]

    def _take_in_wet_cells(self) -> None:
        body, N, axes = self.body, ufl.FacetNormal(self.body.mesh), range(self.body.dimension)
        beside_wet = facet_totals(body.mesh, self.wet[:, None]) > 0
        ds, cofactor = self._measure((self._facets | beside_wet) & ~self.wet[:, None]), ufl.cofac(body.F)
        normal = ufl.as_vector([sum(cofactor[i, j] * N[j] for j in axes) for i in axes])
        work = -self._size * ufl.dot(normal, body.v) * body.depth * ds
        self._work, self._slope = map(compile_form, (work, -ufl.derivative(work, body.w, body.trial)))
        self._matrix = matrix = dolfinx.fem.create_matrix(self._slope)
        size = matrix.block_size[0]
        blocks = (np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr)), matrix.indices)
        self._rows, self._columns = (
            (size * block[:, None, None] + within).ravel()
            for block, within in zip(blocks, np.indices((size, size)), strict=True)
        )
        if self.profile and self.flooded:
            tree = KDTree(np.concatenate(body.comm.allgather(self.profile.x.T)))
            self._nearest = tree.query(self.profile.space.tabulate_dof_coordinates())[1]
            self._fill_cracks()

    def _fill_cracks(self) -> None:
        """Where the pressure varies, a crack has that of the nearest loaded node."""
        if self.profile and self.flooded:
            values = self._size.x.array[self.profile.nodes]
            self._size.x.array[:] = np.concatenate(self.body.comm.allgather(values))[self._nearest]
            self._size.x.array[self.profile.nodes] = values

    def _force_now(self) -> Array:
        return assemble_owned(self._work)


def _require_surface(body: Body, part: Part) -> None:
    mesh = body.mesh
    if part.dim != body.dimension - 1 or body.comm.allreduce(
        int((membership(mesh, part) & (facet_totals(mesh, 1.0) > 1)).sum())
    ):
        raise InputError(
            f'a traction or pressure needs facets of the outer surface, and "{part.name}" is not'
        )
