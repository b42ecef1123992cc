"""Which linear solver a problem gets. `make bench ARGS=switch` compares the two kinds."""

from mpi4py import MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc

from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.geometry.entities import owned_cells
from fe_chaindamage.fem.model.geometry.sizes import cell_corners
from fe_chaindamage.fem.model.statement.settings import Settings
from fe_chaindamage.fem.parallel import summed
from fe_chaindamage.fem.solver.algebra.linear import (
    LinearSolver,
    direct_options,
    small_cholesky_options,
    users_options,
)
from fe_chaindamage.fem.solver.algebra.multigrid import multigrid_solver
from fe_chaindamage.fem.solver.algebra.reuse import ReusingSolver, factorization_price

# These trade time against memory, and leave results alone. `make bench ARGS=tears` shows the last two.
_ITERATIVE_ABOVE = 300_000  # unknowns in 3D; the factors then take several gigabytes
# Unknowns in a section, whose cube a factorisation's work goes with. Loading a block breaks even at 3,400,
# and multigrid compares worse in a tear than in loading.
_THICK_ABOVE = 5000
_SMALL_BELOW = 30_000  # unknowns in 2D; PETSc's own factors are then faster than MUMPS's
LOW_PRECISION = "single"  # of the factors of a mixed problem, which are then made and applied twice as fast


def section_unknowns(body: Body) -> float:
    """About how many unknowns part the mesh in two, on the best plane of the axes through its middle."""
    corners = cell_corners(body.mesh)[: owned_cells(body.mesh)]
    cells = body.comm.allreduce(len(corners))
    middle = summed(body.comm, corners.mean(axis=1).sum(axis=0)) / cells
    middle += 1e-6 * body.largest(corners - middle)  # off any plane of nodes, whatever the round-off
    cut = summed(body.comm, np.sum((corners.min(axis=1) < middle) & (middle < corners.max(axis=1)), axis=0))
    return float(cut.min() / cells * body.comm.allreduce(body.owned) / body.degree)


def linear_solver(body: Body, matrix: PETSc.Mat, symmetric: bool, settings: Settings) -> LinearSolver:
    """Collective."""
    unknowns, dimension, given = matrix.size[0], body.dimension, settings.petsc_options
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
    matrix.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
    plain = len(body.regions) == 1 and not body.problem.contacts and not given  # as in the measurement
    large = dimension == 3 and (
        unknowns > _ITERATIVE_ABOVE or (plain and section_unknowns(body) > _THICK_ABOVE)
    )
    if settings.linear_solver == "iterative" or (settings.linear_solver == "auto" and large):
        return multigrid_solver(body, matrix, given)
    if any(name.lstrip("-").startswith(("ksp_type", "pc_")) for name in given):
        return LinearSolver(matrix, users_options(given, symmetric))
    definite = symmetric and not body.kinematics.mixed
    mumps = not (dimension == 2 and unknowns < _SMALL_BELOW and definite)
    options = direct_options(symmetric) if mumps else small_cholesky_options(body.comm.size)
    if body.kinematics.mixed:
        options["pc_precision"] = LOW_PRECISION
    return ReusingSolver(
        matrix, {**options, **given}, factorization_price(unknowns, dimension, mumps), definite
    )
