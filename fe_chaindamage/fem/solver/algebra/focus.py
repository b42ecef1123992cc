"""A preconditioner: old factors of the whole body, mended by fresh ones of the rows around a crack tip.

While a crack runs, the matrix changes by orders of magnitude near its tip and slowly elsewhere. Solving
those rows exactly, after the old factors, keeps the factors useful for much longer. Conjugate gradients need
it symmetric, so for them the rows are solved before the old factors too.
"""

import weakref
from collections.abc import Mapping
from types import SimpleNamespace

from mpi4py import MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import ConvergenceError
from fe_chaindamage.fem.solver.algebra.linear import LinearSolver


class Focus:
    """Each rank has rows of its own, or none."""

    def __init__(self, matrix: PETSc.Mat, factors: PETSc.PC, symmetric: bool) -> None:
        self._matrix, self._factors, self._symmetric = matrix, factors, symmetric
        self._rest, self._more = matrix.createVecs()
        self._rows: Indices = np.empty(0, dtype=PETSc.IntType)
        self._options: Mapping[str, object] = {}
        self._block: LinearSolver | None = None
        self._copied = 0  # PETSc's count of changes to the matrix, when the block was taken from it
        me = weakref.proxy(self)  # PETSc may hold the context until a later collective clean-up
        context = SimpleNamespace(apply=lambda pc, r, z: me._apply(r, z))
        self._pc = PETSc.PC().createPython(context, matrix.comm)
        self._pc.setOperators(matrix)

    def move(self, rows: Indices, options: Mapping[str, object]) -> None:
        """Take other rows, whose block `options` factorise. This does not communicate."""
        if self._block:
            self._block.destroy()
        self._rows, self._options, self._block = np.sort(rows).astype(PETSc.IntType), options, None

    def preconditioner(self) -> PETSc.PC:
        """For the matrix as it is now. Collective."""
        if not self._matrix.comm.tompi4py().allreduce(len(self._rows)):
            return self._factors
        if len(self._rows) and not (self._block and self._copied == self._matrix.stateGet()):
            self._copied = self._matrix.stateGet()
            rows = PETSc.IS().createGeneral(self._rows, comm=PETSc.COMM_SELF)
            earlier = self._block.matrix if self._block else None
            block = self._matrix.getDiagonalBlock().createSubMatrix(rows, rows, earlier)
            rows.destroy()
            if not self._block:
                block.setOption(PETSc.Mat.Option.SYMMETRIC, True)
                block.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
                self._block = LinearSolver(block, self._options)
        return self._pc

    def _apply(self, r: PETSc.Vec, z: PETSc.Vec) -> None:
        rows = self._rows
        if self._symmetric:
            z.zeroEntries()
            z.array[rows] = self._solve_block(r.array_r[rows])
            self._matrix.mult(z, self._rest)
            self._rest.aypx(-1, r)
            self._factors.apply(self._rest, self._more)
            z.axpy(1, self._more)
        else:
            self._factors.apply(r, z)
        self._matrix.mult(z, self._rest)
        z.array[rows] += self._solve_block(r.array_r[rows] - self._rest.array_r[rows])

    def destroy(self) -> None:
        """Collective."""
        for thing in (self._pc, self._rest, self._more, self._block):
            if thing:
                thing.destroy()

    def _solve_block(self, b: Array) -> Array:
        """A singular block is given up in silence, since the other ranks are in the middle of a solve."""
        if self._block:
            try:
                return self._block.solve(b, 0.0)
            except ConvergenceError:
                self.move(self._rows[:0], {})
        return np.zeros_like(b)
