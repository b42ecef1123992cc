"""The stiffness as a PETSc matrix, in the units of the linear solvers."""

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from fe_chaindamage._arrays import Array, Indices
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
    modulus, volume = min(region.law.modulus for region in body.regions), body.volume / cells
    units = np.full(len(body.w.x.array), np.sqrt(modulus / volume))
    units[body.node_dofs] = size / np.sqrt(modulus * volume)
    return units


class Assembler:
    """Held rows and columns are the identity's. PETSc adds the ghost rows to their owners'."""

    def __init__(self, body: Body, boundary: Boundary) -> None:
        self._body, self._followers = body, boundary.follower_stiffness
        self.local_units = units = units_of_unknowns(body)
        self.units = units[: body.owned]
        self._stiffness = Stiffness(body.regions, len(units))
        self._stages = [dolfinx.fem.create_matrix(form) for form in self._followers]
        dofmap = body.space.dofmap
        size, nodes = dofmap.index_map_bs, np.arange(len(units) // dofmap.index_map_bs, dtype=np.int32)
        numbers = (size * dofmap.index_map.local_to_global(nodes)[:, None] + np.arange(size)).ravel()
        held = numbers[np.flatnonzero(boundary.fixed)].astype(PETSc.IntType)
        numbers = np.where(body.with_ghosts(boundary.fixed * 1.0) > 0, -1, numbers)  # PETSc skips those
        numbers = numbers.astype(PETSc.IntType)

        local = self._stiffness.matrix
        entries: list[tuple[Indices, Indices]] = [
            (np.repeat(np.arange(len(units), dtype=np.int32), np.diff(local.indptr)), local.indices)
        ]
        entries += [_entries(stage, len(units)) for stage in self._stages]
        self._entries = entries[1:]
        self.matrix = PETSc.Mat().create(body.comm)
        self.matrix.setSizes(((body.owned, None), (body.owned, None)), bsize=size)
        self.matrix.setType("aij")
        rows, columns = (np.concatenate([*(numbers[pair[k]] for pair in entries), held]) for k in (0, 1))
        # The elements' entries are assembled in place, at the head of what PETSc is handed.
        self._values = np.ones(len(rows))
        local.data = self._values[: local.nnz]
        del entries
        self.matrix.setPreallocationCOO(rows, columns)

    def assemble(self, convex: bool = False) -> None:
        """The matrix at the last `respond`."""
        self._stiffness.assemble(convex, self.local_units)
        start, units = self._stiffness.matrix.nnz, self.local_units
        for form, stage, (rows, columns) in zip(self._followers, self._stages, self._entries, strict=True):
            stage.data[:] = 0
            dolfinx.fem.assemble_matrix(stage, form)
            self._values[start : start + len(rows)] = stage.data * units[rows] * units[columns]
            start += len(rows)
        self.matrix.setValuesCOO(self._values)

    def times(self, motion: Array) -> Array:
        """The force that a motion of the owned unknowns meets, held ones included. Units are the body's."""
        x, start = self._body.with_ghosts(motion) / self.local_units, self._stiffness.matrix.nnz
        force = self._stiffness.matrix @ x
        for rows, columns in self._entries:
            values, start = self._values[start : start + len(rows)], start + len(rows)
            force += csr_array((values, (rows, columns)), shape=(len(x), len(x))) @ x
        return self._body.sum_at_owners(force / self.local_units)


def _entries(stage: dolfinx.la.MatrixCSR, unknowns: int) -> tuple[Indices, Indices]:
    """The local row and column of each stored value. Those that only other ranks fill go anywhere."""
    size = stage.block_size[0]
    blocks = (np.repeat(np.arange(len(stage.indptr) - 1), np.diff(stage.indptr)), stage.indices)
    rows, columns = (
        (size * block[:, None, None] + within).ravel()
        for block, within in zip(blocks, np.indices((size, size)), strict=True)
    )
    return rows, np.where(columns < unknowns, columns, rows)
