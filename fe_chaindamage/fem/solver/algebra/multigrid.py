"""The iterative path for large problems: a field split, with algebraic multigrid on the displacement."""

from collections.abc import Mapping

from mpi4py import MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc

from fe_chaindamage.fem.model.bulk.body import Body
from fe_chaindamage.fem.model.surface.supports import rigid_motions
from fe_chaindamage.fem.solver.algebra.linear import LinearSolver

# A longer restart and a larger coarse problem save iterations, and cost memory and time to set up.
# `make bench ARGS=multigrid` shows a change.
_KRYLOV = {"ksp_type": "fgmres", "ksp_gmres_restart": 200, "ksp_max_it": 2000}
_MULTIGRID = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.01,
    "pc_gamg_coarse_eq_limit": 1000,
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_pc_type": "sor",
}
# The Schur complement is built from the diagonal of the stiffness. Unlike a pressure mass matrix, that
# follows the law's thousandfold stiffening point by point.
_SCHUR = {
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "pc_fieldsplit_schur_precondition": "selfp",
    "fieldsplit_u_ksp_type": "preonly",
    "fieldsplit_p_ksp_type": "preonly",
    "fieldsplit_p_pc_type": "bjacobi",
}


def multigrid_solver(body: Body, matrix: PETSc.Mat, overrides: Mapping[str, object]) -> LinearSolver:
    """Its fields are named u and p, for options such as fieldsplit_u_pc_type."""
    owned = np.flatnonzero(body.node_dofs[:, 0] < body.owned)
    owned = owned[np.argsort(body.node_dofs[owned, 0])]
    _, motions = rigid_motions(body.node_coordinates[owned], revolved=False)
    vectors: list[PETSc.Vec] = []
    for motion in motions:
        vector = PETSc.Vec().createWithArray(motion.ravel().copy(), bsize=body.dimension, comm=body.comm)
        for earlier in vectors:
            vector.axpy(-vector.dot(earlier), earlier)
        vector.normalize()
        vectors.append(vector.copy())
    near_null_space = PETSc.NullSpace().create(vectors=vectors, comm=body.comm)
    if not body.kinematics.mixed:
        matrix.setNearNullSpace(near_null_space)
        return LinearSolver(matrix, {**_KRYLOV, **_MULTIGRID, **overrides})

    inner = {f"fieldsplit_u_{name}": value for name, value in _MULTIGRID.items()}
    solver = LinearSolver(matrix, {**_KRYLOV, **_SCHUR, **inner, **overrides})
    first = matrix.getOwnershipRange()[0]
    u, p = (
        PETSc.IS().createGeneral((first + dofs).astype(PETSc.IntType), comm=body.comm)
        for dofs in (body.node_dofs[owned].ravel(), np.flatnonzero(~body.is_displacement))
    )
    u.setBlockSize(body.dimension)
    u.compose("nearnullspace", near_null_space)
    solver.ksp.pc.setFieldSplitIS(("u", u), ("p", p))
    return solver
