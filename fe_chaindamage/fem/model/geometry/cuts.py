"""Initial cracks: which cells and vertices are broken from the start."""

from dataclasses import dataclass
from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from fe_chaindamage._arrays import Indices, finite_array
from fe_chaindamage.errors import InputError
from fe_chaindamage.fem.model.geometry.facets import held_facets
from fe_chaindamage.fem.model.geometry.sizes import cell_sizes
from fe_chaindamage.fem.model.geometry.slits import Faces, surface
from fe_chaindamage.fem.model.statement.problem import Problem, damage_lengths
from fe_chaindamage.fem.part import Part

_ON_LINE = 1e-6  # of the crack's length; many programs write coordinates in single precision
_RESOLVED = 0.75  # of the damage length: on larger cells a broken vertex is a blob, not a profile
_NEAR_FINEST = 2.0  # times the finest cell on the cut, so that a coarse mesh still has its tip cut


@dataclass(frozen=True, eq=False)
class StraightCrack(Part):
    """The cells along a segment. It keeps its ends, so that a refined mesh can find them anew."""

    start: tuple[float, float]
    end: tuple[float, float]


class Broken(NamedTuple):
    """Local cells that are broken whole, and the corners (cells, corners) that are broken alone."""

    cells: Indices
    corners: np.ndarray


def initially_broken(problem: Problem) -> Broken:
    """Collective."""
    topology, space = problem.mesh.topology, dolfinx.fem.functionspace(problem.mesh, ("Lagrange", 1))
    corners = np.zeros(space.dofmap.list.shape, dtype=bool)
    cells: list[Indices] = [np.empty(0, dtype=np.int32)]
    for part in problem.initial_crack:
        if part.dim == topology.dim:
            cells.append(part.entities)
            continue
        topology.create_connectivity(part.dim, topology.dim)
        vertices = dolfinx.fem.locate_dofs_topological(space, part.dim, part.entities)
        touched = np.isin(space.dofmap.list, vertices)
        if problem.has_thin_cuts and _on_the_surface(problem.mesh, part):
            corners |= touched & _resolved(problem, space, touched.any(axis=1))
            # A crack's core is a cell wide. Without one at its tip, a cut would have to widen before it ran.
            cells.append(cut_faces(problem, part).cores())
        else:  # inside the body, only broken cells can open
            cells.append(np.flatnonzero(touched.any(axis=1)))
    return Broken(np.concatenate(cells), corners)


def cut_faces(problem: Problem, part: Part) -> Faces:
    """Those of an initial crack, which may end on a plane of symmetry or on a grip. Collective."""
    return Faces(problem.mesh, part, np.logical_or(*held_facets(problem)))


def _on_the_surface(mesh: dolfinx.mesh.Mesh, part: Part) -> bool:
    owned = part.entities[part.entities < mesh.topology.index_map(part.dim).size_local]
    inside = np.setdiff1d(owned, surface(mesh).entities)
    return part.dim == mesh.topology.dim - 1 and not mesh.comm.allreduce(len(inside))


def _resolved(problem: Problem, space: dolfinx.fem.FunctionSpace, touching: np.ndarray) -> np.ndarray:
    """The corners at vertices that only fine cells share. Far from its tip a slit needs no damage."""
    sizes = cell_sizes(problem.mesh).across
    finest = problem.mesh.comm.allreduce(float(sizes[touching].min(initial=np.inf)), op=MPI.MIN)
    limit = max(_RESOLVED * min(damage_lengths(problem), default=0), _NEAR_FINEST * finest)
    coarse = dolfinx.la.vector(space.dofmap.index_map)
    coarse.array[space.dofmap.list[sizes > limit]] = 1
    coarse.scatter_reverse(dolfinx.la.InsertMode.add)
    coarse.scatter_forward()
    return np.asarray(coarse.array[space.dofmap.list] == 0)


def straight_crack(mesh: dolfinx.mesh.Mesh, start: ArrayLike, end: ArrayLike) -> Part:
    """The cells that the segment between two points (x, y) cuts, through every z. Collective.

    A node on the line counts as lying to one side, so a crack along mesh lines breaks one row of cells.
    """
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise InputError(f"mesh must be a DOLFINx mesh, such as specimen.mesh, not a {type(mesh).__name__}")
    ends = [finite_array("a crack's end", point) for point in (start, end)]
    if any(point.shape != (2,) for point in ends) or np.array_equal(ends[0], ends[1]):
        raise InputError("a crack runs between two different points (x, y)")
    start, end = np.array(sorted(map(tuple, ends)))  # the side must not depend on the direction
    dx, dy = end - start
    axes = np.array([[dx, -dy], [dy, dx]]) / (dx**2 + dy**2)
    # Along the crack, from 0 to 1, and across it. Both have the shape (cells with ghosts, nodes).
    along, across = ((mesh.geometry.x[:, :2] - start) @ axes).T[:, mesh.geometry.dofmaps[0]]
    across[np.abs(across) < _ON_LINE] = 0
    cells = np.flatnonzero((across <= 0).any(axis=1) & (across > 0).any(axis=1))

    # The line enters and leaves a convex cell where it crosses a chord between two nodes.
    t, s = along[cells, :, None], across[cells, :, None]
    other_t, other_s = along[cells, None, :], across[cells, None, :]
    crosses = (s <= 0) & (other_s > 0)
    crossing = t + (other_t - t) * s / np.where(crosses, s - other_s, 1)
    enters = crossing.min(axis=(1, 2), where=crosses, initial=np.inf)
    leaves = crossing.max(axis=(1, 2), where=crosses, initial=-np.inf)
    overlap = np.minimum(leaves, 1) - np.maximum(enters, 0)
    # A cell that has only a vertex on the crack would pin its faces together there.
    cells = cells[(overlap > _ON_LINE) | ((leaves - enters < _ON_LINE) & (overlap > -_ON_LINE))]

    name = "crack from ({:.12g}, {:.12g}) to ({:.12g}, {:.12g})".format(*start, *end)
    if not mesh.comm.allreduce(len(cells)):
        raise InputError(f"the {name} cuts no cell; check its points against the mesh's bounds and unit")
    return StraightCrack(name, mesh.topology.dim, cells.astype(np.int32), tuple(start), tuple(end))
