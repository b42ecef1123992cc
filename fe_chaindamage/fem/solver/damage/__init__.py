"""The damage problem at a fixed deformation, in each regularization."""

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np

from fe_chaindamage._arrays import Indices
from fe_chaindamage.fem.model.body import Region
from fe_chaindamage.fem.model.problem import ImplicitGradient, Problem, Regularization, Variational
from fe_chaindamage.fem.solver.damage.implicit import ImplicitGradientDamage
from fe_chaindamage.fem.solver.damage.local import DamageField, LocalDamage
from fe_chaindamage.fem.solver.damage.variational import VariationalDamage


def damage_field(region: Region, regularization: Regularization, broken_cells: Indices) -> DamageField:
    """The region's damage, with `broken_cells` as an initial crack."""
    if isinstance(regularization, Variational):
        return VariationalDamage(region, broken_cells, regularization)
    if isinstance(regularization, ImplicitGradient):
        return ImplicitGradientDamage(region, broken_cells, regularization)
    return LocalDamage(region, broken_cells)


def cracked_cells(problem: Problem) -> Indices:
    """The cells of the initial crack. A line or surface breaks every cell that touches it."""
    topology = problem.mesh.topology
    cells: list[Indices] = [np.empty(0, dtype=np.int32)]
    for part in problem.initial_crack:
        if part.dim == topology.dim:
            cells.append(part.entities)
        else:
            space = dolfinx.fem.functionspace(problem.mesh, ("Lagrange", 1))
            topology.create_connectivity(part.dim, topology.dim)
            vertices = dolfinx.fem.locate_dofs_topological(space, part.dim, part.entities)
            cells.append(np.flatnonzero(np.isin(space.dofmap.list, vertices).any(axis=1)))
    return np.concatenate(cells)
