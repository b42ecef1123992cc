"""The stiffness as a PETSc matrix, in the units of the linear solvers."""

from mpi4py import MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc

from fe_chaindamage._arrays import Array
from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.bulk.elements import Stiffness
from fe_chaindamage.fem.model.surface.boundary import Boundary


def units_of_unknowns(body: Body) -> Array:
    """The one place where units enter: the solvers see D K D, and this is D for each local unknown.

    It makes the stiffness of a typical cell at rest, and its coupling to the pressure, of order one.
    """
    cells = body.mesh.topology.index_map(body.dimension).size_global
    measure = sum(r.sizes[: r.points.owned.stop // r.points.per_cell].sum() for r in body.regions)
    size = (body.comm.allreduce(float(measure)) / cells) ** (1 / body.dimension)
    modulus, volume = body.modulus, body.volume / cells
    units = np.full(len(body.w.x.array), np.sqrt(modulus / volume))
    units[body.node_dofs] = size / np.sqrt(modulus * volume)
    return units


class Assembler:
    """Held rows and columns are the identity's. PETSc adds the ghost rows to their owners'."""

    def __init__(self, body: Body, boundary: Boundary) -> None:
        self._body, self._terms = body, boundary.terms
        self.local_units = units = units_of_unknowns(body)
        self.units = units[: body.owned]
        self._stiffness = Stiffness(body.regions, len(units))
        dofmap = body.space.dofmap
        size, nodes = dofmap.index_map_bs, np.arange(len(units) // dofmap.index_map_bs, dtype=np.int32)
        numbers = (size * dofmap.index_map.local_to_global(nodes)[:, None] + np.arange(size)).ravel()
        held = numbers[np.flatnonzero(boundary.fixed)].astype(PETSc.IntType)
        numbers = np.where(body.with_ghosts(boundary.fixed * 1.0) > 0, -1, numbers)  # PETSc skips those
        numbers = numbers.astype(PETSc.IntType)

        local = self._stiffness.matrix
        self.matrix = PETSc.Mat().create(body.comm)
        self.matrix.setSizes(((body.owned, None), (body.owned, None)), bsize=size)
        self.matrix.setType("aij")
        rows, columns = (
            np.r_[np.repeat(numbers, np.diff(local.indptr)), held],
            np.r_[numbers[local.indices], held],
        )
        # The elements' entries are assembled in place, at the head of what PETSc is handed.
        self._values = np.ones(len(rows))
        local.data = self._values[: local.nnz]
        self.matrix.setPreallocationCOO(rows, columns)

    def assemble(self, convex: bool = False) -> None:
        """The matrix at the last `respond`."""
        self._stiffness.assemble(convex, self.local_units)
        for term in self._terms:
            self._stiffness.add(*term.stiffness(convex), self.local_units)
        self.matrix.setValuesCOO(self._values)

    def times(self, motion: Array) -> Array:
        """The force that a motion of the owned unknowns meets, held ones included. Units are the body's."""
        force = self._stiffness.matrix @ (self._body.with_ghosts(motion) / self.local_units)
        return self._body.sum_at_owners(force / self.local_units)
