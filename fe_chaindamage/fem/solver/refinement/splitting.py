"""Splitting cells with DOLFINx until each has the size wanted, and what the children inherit."""

from collections.abc import Callable
from typing import NamedTuple

from mpi4py import MPI  # noqa: F401

import basix
import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.geometry.entities import entities_of_cells, membership
from fe_chaindamage.fem.model.geometry.sizes import cell_corners, sizes_of
from fe_chaindamage.fem.model.statement.problem import Problem
from fe_chaindamage.fem.solver import restart
from fe_chaindamage.fem.solver.readings.coarseness import MeshLimit
from fe_chaindamage.fem.solver.refinement.cells import mesh_rows, parts_of
from fe_chaindamage.fem.solver.system import System

_ASPECT = 1.6  # bisection makes cells this much longer than their mean size
_FAR_TOO_LARGE = 3.0  # such a cell has all its edges split at once, instead of its longest
_ON_ENTITY = 1e-7  # in barycentric coordinates

type Wanted = Callable[[Array, Indices], Array]  # the size for cells with these corners and ancestors


class Children(NamedTuple):
    """A refined mesh on the ranks of its parent, with a row for each local cell."""

    mesh: dolfinx.mesh.Mesh
    ancestors: Indices
    barycentric: Array  # (cells, own corners, the ancestor's corners)


def effective_sizes(corners: Array) -> Array:
    """A cell is fine enough for any wanted size from this on."""
    sizes = sizes_of(corners, "triangle" if corners.shape[2] == 2 else "tetrahedron")
    return np.maximum(sizes.mean, sizes.lengths[:, -1] / _ASPECT)


def split(problem: Problem, wanted: Wanted) -> Children:
    """Collective."""
    mesh, comm, d = problem.mesh, problem.mesh.comm, problem.mesh.topology.dim
    ends = np.array(basix.topology(mesh.basix_cell())[1]).T
    ancestors: Indices = np.arange(len(mesh.geometry.dofmaps[0]))
    fresh = ancestors  # the cells that the last round made; the others have been found small enough
    while True:
        corners = cell_corners(mesh)[fresh]
        excess = effective_sizes(corners) / wanted(corners, ancestors[fresh])
        if not comm.allreduce(int((excess > 1).sum())):
            break
        edges = entities_of_cells(mesh, 1)[fresh]
        longest = np.linalg.norm(corners[:, ends[0]] - corners[:, ends[1]], axis=2).argmax(axis=1)
        marked = np.union1d(edges[np.arange(len(edges)), longest][excess > 1], edges[excess > _FAR_TOO_LARGE])
        mesh, parents, _ = dolfinx.mesh.refine(mesh, marked.astype(np.int32), partitioner=None)
        cells = mesh.topology.index_map(d)
        if cells.size_global > problem.max_cells:
            raise MeshLimit(
                f"refinement needs more than max_cells = {problem.max_cells} cells; "
                "raise max_cells, which a resumed run may do, or start anew with a larger refine_size"
            )
        # `parents` is in the order in which the cells were made, before the mesh renumbered them.
        parents = parents[np.asarray(mesh.topology.original_cell_index) - cells.local_range[0]]
        ancestors, fresh = ancestors[parents], np.flatnonzero(np.bincount(parents)[parents] > 1)
    corners, old = cell_corners(mesh), cell_corners(problem.mesh)[ancestors]
    reference = (corners - old[:, :1]) @ np.linalg.inv(old[:, 1:] - old[:, :1])
    barycentric = np.concatenate([1 - reference.sum(axis=2, keepdims=True), reference], axis=2)
    return Children(mesh, ancestors, np.where(np.abs(barycentric) < _ON_ENTITY, 0, barycentric))


def inherit_groups(problem: Problem, children: Children) -> Array:
    """The children's `mesh_rows`. An entity is in a group if it lies within one that was. Collective."""
    members, touches = [], children.barycentric != 0
    for part in parts_of(problem):
        old, entities = (
            membership(problem.mesh, part)[children.ancestors],
            basix.topology(problem.mesh.basix_cell())[part.dim],
        )
        spans = np.array([np.isin(np.arange(touches.shape[1]), entity) for entity in entities])
        reached = np.stack([touches[:, entity].any(axis=1) for entity in entities], axis=1)
        within = ~(reached[:, :, None] & ~spans).any(axis=3)  # (cells, own entities, the ancestor's)
        members.append((within & old[:, None]).any(axis=2))
    return mesh_rows(children.mesh, members)


def inherit_state(system: System, table: Array, children: Children) -> Array:
    """The children's rows of a state. The fields on vertices and nodes are reproduced exactly.

    Those at quadrature points follow their declared rule. For damage it is the largest, so that it never
    heals.
    """
    body, rows, d = system.body, table[children.ancestors], system.body.dimension
    element = body.displacement_space.element.basix_element
    nodes = np.c_[1 - element.points.sum(axis=1), element.points] @ children.barycentric
    count = len(element.points)
    shapes = element.tabulate(0, nodes[..., 1:].reshape(-1, d).copy())[0].reshape(len(rows), count, count)
    for block in restart.blocks(system):
        cells = np.flatnonzero(np.isin(children.ancestors, block.cells))
        old, linear = rows[cells, block.columns], children.barycentric[cells]
        if block.transfer == "unknowns":
            motion = shapes[cells] @ old[:, : count * d].reshape(-1, count, d)
            new = motion.reshape(-1, count * d)
            if body.kinematics.mixed:
                new = np.hstack([new, (linear @ old[:, count * d :, None])[..., 0]])
        else:
            sites = old.reshape(len(cells), *block.entries.shape[1:])
            if block.transfer == "linear":
                # From the first corner on, so that equal values, such as 1, stay exactly what they are.
                sites = sites[:, :1] + linear @ (sites - sites[:, :1])
            elif block.transfer == "nearest":
                reference = body.regions[0].points.reference
                places = np.c_[1 - reference.sum(axis=1), reference]
                nearest = np.linalg.norm((places @ linear)[:, :, None] - places, axis=3).argmin(axis=2)
                sites = np.take_along_axis(sites, nearest[:, :, None], axis=1)
            else:
                sites = np.broadcast_to(getattr(sites, block.transfer)(axis=1, keepdims=True), sites.shape)
            new = sites.reshape(old.shape)
        rows[cells, block.columns] = new
    return rows
