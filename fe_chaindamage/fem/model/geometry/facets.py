"""Facets as their cells see them: their shape, and how prescribed displacements hold them."""

from typing import NamedTuple

from mpi4py import MPI  # noqa: F401

import basix
import dolfinx
import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.fem.model.geometry.entities import facet_totals, membership
from fe_chaindamage.fem.model.geometry.sizes import cell_corners
from fe_chaindamage.fem.model.statement.loads import AXES, Displacement, histories
from fe_chaindamage.fem.model.statement.problem import Problem

_ALONG_AN_AXIS = 0.999  # a component of the unit normal


class Facets(NamedTuple):
    """Each array has a row per facet. Curved ones are taken as flat."""

    cells: Indices
    corners: Indices  # among those of the cell
    x: Array  # (facets, corners, d)
    normal: Array  # out of the cell
    size: Array  # the length or the area


def facets_of(mesh: dolfinx.mesh.Mesh, chosen: np.ndarray) -> Facets:
    """Those that are `chosen` of (local cells, facets of a cell), in that array's order."""
    d, (cells, facets) = mesh.topology.dim, np.nonzero(chosen)
    corners, of_cells = np.array(basix.topology(mesh.basix_cell())[d - 1])[facets], cell_corners(mesh)[cells]
    x = np.take_along_axis(of_cells, corners[:, :, None], axis=1)
    if d == 2:
        areas = (x[:, 1] - x[:, 0])[:, ::-1] * [1, -1]
    else:  # from a quadrilateral's diagonals, which for a triangle are two of its sides
        areas = np.cross(x[:, -1] - x[:, 0], x[:, 2] - x[:, 1]) / 2
    size = np.linalg.norm(areas, axis=1)
    outward = np.sign(np.einsum("fi,fi->f", areas, x.mean(axis=1) - of_cells.mean(axis=1)))
    return Facets(cells, corners, x, areas * (outward / size)[:, None], size)


def held_facets(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Masks (local cells, facets of a cell) of the surface's clamps and of its mirrors. Collective.

    A mirror is held only along its normal. A clamp is held along that and in another direction.
    """
    mesh, d = problem.mesh, problem.mesh.topology.dim
    outer = facet_totals(mesh, 1.0) == 1
    held = np.zeros((*outer.shape, d), dtype=bool)
    for load in problem.loads:
        if isinstance(load, Displacement) and load.on.dim == d - 1:
            members = membership(mesh, load.on) & outer
            for axis in histories(load):
                held[..., AXES.index(axis)] |= members
    count, normal = held.sum(axis=2), np.zeros(outer.shape, dtype=bool)
    normal[count > 0] = (
        np.linalg.norm(facets_of(mesh, count > 0).normal * held[count > 0], axis=1) > _ALONG_AN_AXIS
    )
    return normal & (count > 1), normal & (count == 1)
