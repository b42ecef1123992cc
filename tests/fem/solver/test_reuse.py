"""Old factors as a preconditioner, on a chain of springs. test_parallel.py runs this on two ranks too."""

from mpi4py import MPI

import numpy as np
import pytest
from petsc4py import PETSc

from fe_chaindamage.fem.solver.algebra.linear import direct_options, small_cholesky_options
from fe_chaindamage.fem.solver.algebra.reuse import ReusingSolver

NODES, BROKEN = 200, slice(20, 60)


def fill(matrix, springs):
    dense = np.diag(springs[:-1] + springs[1:]) - np.diag(springs[1:-1], 1) - np.diag(springs[1:-1], -1)
    for row in range(*matrix.getOwnershipRange()):
        columns = np.arange(max(row - 1, 0), min(row + 2, NODES), dtype=PETSc.IntType)
        matrix.setValues(row, columns, dense[row, columns])
    matrix.assemble()
    return dense


def solve_after_breaking(definite, options):
    """The solver, once it has solved with springs of the first rank up to a million times softer."""
    random, springs = np.random.default_rng(0), np.ones(NODES + 1)
    matrix = PETSc.Mat().createAIJ((NODES, NODES), nnz=(3, 1), comm=MPI.COMM_WORLD)
    fill(matrix, springs)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
    solver, owned = (
        ReusingSolver(matrix, direct_options(True), 8, definite),
        slice(*matrix.getOwnershipRange()),
    )
    load = random.normal(size=NODES)
    solver.solve(load[owned], 1e-8)
    if options:
        solver.focus_on(np.arange(15, 65 if MPI.COMM_WORLD.rank == 0 else 0), options)
    springs[BROKEN] = 10 ** random.uniform(-6, 0, 40)
    exact = np.linalg.solve(fill(matrix, springs), load)
    np.testing.assert_allclose(solver.solve(load[owned], 1e-8), exact[owned], atol=1e-6 * np.abs(exact).max())
    return solver


@pytest.mark.parametrize("definite", [True, False])
def test_a_focus_saves_the_factors_from_a_local_change(definite):
    assert solve_after_breaking(definite, None).factorizations == 2
    assert solve_after_breaking(definite, small_cholesky_options(1)).factorizations == 1


def test_a_block_that_cannot_be_factorised_costs_only_new_factors():
    hopeless = small_cholesky_options(1) | {"pc_factor_zeropivot": 10}
    assert solve_after_breaking(True, hopeless).factorizations == 2
