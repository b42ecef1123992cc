"""Assembly of the stiffness into a PETSc matrix."""

from collections.abc import Sequence

from mpi4py import MPI  # noqa: F401

import dolfinx
import dolfinx.fem.petsc
import numpy as np
from petsc4py import PETSc


class Assembler:
    """Sums forms whose pattern lies within that of `form`. Held rows and columns become the identity's."""

    def __init__(self, form: dolfinx.fem.Form, conditions: list[dolfinx.fem.DirichletBC]) -> None:
        self.matrix, self._conditions = dolfinx.fem.petsc.create_matrix(form), conditions

    def assemble(self, forms: Sequence[dolfinx.fem.Form]) -> None:
        self.matrix.zeroEntries()
        for form in forms:
            dolfinx.fem.petsc.assemble_matrix(self.matrix, form, bcs=self._conditions)
            # DOLFINx ends by inserting the constrained diagonal, after which PETSc ignores additions.
            self.matrix.assemble(PETSc.Mat.AssemblyType.FLUSH)
        self.matrix.assemble()


class StagedAssembler(Assembler):
    """Fills DOLFINx's own matrix and hands PETSc all entries at once.

    For the small cell matrices of 2D that takes half the time of PETSc's insertion. It triples the matrix's
    memory, which in 2D is still far below that of the factors.
    """

    def __init__(self, form: dolfinx.fem.Form, conditions: list[dolfinx.fem.DirichletBC]) -> None:
        super().__init__(form, conditions)
        self._stage = stage = dolfinx.fem.create_matrix(form)
        size = stage.block_size[0]
        local = (np.repeat(np.arange(len(stage.indptr) - 1), np.diff(stage.indptr)), stage.indices)
        rows, columns = (
            size * stage.index_map(axis).local_to_global(blocks.astype(np.int32))[:, None, None] + within
            for axis, (blocks, within) in enumerate(zip(local, np.indices((size, size)), strict=True))
        )
        self.matrix.setPreallocationCOO(*(a.ravel().astype(PETSc.IntType) for a in (rows, columns)))

    def assemble(self, forms: Sequence[dolfinx.fem.Form]) -> None:
        self._stage.data[:] = 0
        for form in forms:
            dolfinx.fem.assemble_matrix(self._stage, form, bcs=self._conditions)
        self.matrix.setValuesCOO(self._stage.data)  # PETSc adds the ghost rows to their owners'
