"""Initial cracks: a group of the mesh, or the cells along a straight line."""

from dataclasses import dataclass

from mpi4py import MPI  # noqa: F401

import dolfinx
import numpy as np

from fe_chaindamage.errors import InputError
from fe_chaindamage.fem import Part
from fe_chaindamage.meshing import Specimen
from fe_chaindamage.studies.case.values import GroupName

_ON_LINE = 1e-6  # of the crack's length; many programs write coordinates in single precision


@dataclass(frozen=True)
class Segment:
    """A straight crack between two points (x, y). In 3D it goes through every z."""

    start: tuple[float, float]
    end: tuple[float, float]

    def __post_init__(self) -> None:
        if self.start == self.end:
            raise InputError("from and to are the same point; a crack needs a length")


def crack_part(specimen: Specimen, crack: Segment | GroupName) -> Part:
    """Collective."""
    return _cut_cells(specimen.mesh, crack) if isinstance(crack, Segment) else _group(specimen, crack)


def _group(specimen: Specimen, name: GroupName) -> Part:
    parts, failures = [], []
    for find in (specimen.boundary, specimen.region):
        try:
            parts.append(find(name))
        except InputError as error:
            failures.append(error)
    if not parts:
        raise failures[0]  # which lists the regions too
    if len(parts) > 1:
        raise InputError(f'"{name}" is both a boundary and a region; give the crack a name of its own')
    return parts[0]


def _cut_cells(mesh: dolfinx.mesh.Mesh, segment: Segment) -> Part:
    """A node on the line counts as lying to one side, so a crack along mesh lines breaks one row of cells."""
    start, end = np.array(sorted([segment.start, segment.end]))  # the side must not depend on the direction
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
    return Part(name, mesh.topology.dim, cells.astype(np.int32))
