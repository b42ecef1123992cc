"""The plain arrays that every reader gives, and the reference cells that they refer to."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from mpi4py import MPI  # noqa: F401  (loads the MPI library for DOLFINx)

import basix
import numpy as np
from dolfinx.io.utils import cell_perm_vtk
from dolfinx.mesh import CellType

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError

# One rank holds the whole mesh while it is read, and a direct solver gives out long before this.
MAX_CELLS = 10_000_000
# Relative to the mesh's extent. Many programs write coordinates in single precision.
SAME_PLANE = 1e-6

DIMENSION = {"point": 0, "interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
VERTICES = {"point": 1, "interval": 2, "triangle": 3, "quadrilateral": 4, "tetrahedron": 4, "hexahedron": 8}
# Nodes of a second-order cell, without and with those inside its faces and its volume.
QUADRATIC_NODES = {"triangle": (6,), "quadrilateral": (8, 9), "tetrahedron": (10,), "hexahedron": (20, 27)}
SUPPORTED = "triangles, quadrilaterals, tetrahedra or hexahedra of first or second order"


@dataclass(frozen=True, eq=False)
class Block:
    """Cells of one type. Each row of `nodes` is in Basix's order: vertices, edges, faces, interior."""

    cell: str
    nodes: Indices


@dataclass(frozen=True, eq=False)
class Group:
    """A named set.

    `members` holds, by `kind`: indices of cells, counted through all blocks; a row of vertices for each
    entity of lower dimension; or indices of nodes. A group with a `fault` is refused only when it is used.
    """

    name: str
    kind: Literal["cells", "entities", "nodes"]
    members: Indices
    number: int | None = None
    fault: str = ""
    alias: str = ""


@dataclass(frozen=True, eq=False)
class Record:
    """A whole mesh on one rank. After cleaning it has one block, and no group of kind "nodes".

    `notes` tell the user what the file holds that the mesh does not.
    """

    points: Array
    blocks: list[Block]
    groups: list[Group]
    notes: Sequence[str] = ()


def require_cell_count(count: float, remedy: str = "coarsen the mesh") -> None:
    if count > MAX_CELLS:
        raise InputError(f"about {count:.3g} cells exceed the limit of {MAX_CELLS:,}; {remedy}")


def require_unique_nodes(labels: Indices, points: Array, noun: str = "node") -> None:
    """Refuse a number that stands for two places, as when two parts each count from 1."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    earlier = points[first[inverse]]
    for row in np.flatnonzero((np.abs(points - earlier) > 0).any(axis=1))[:1]:
        raise InputError(
            f"{noun} {labels[row]} is defined at {place(earlier[row])} and at {place(points[row])};"
            f" {noun} numbers must be unique, so give each part a range of its own"
        )


def lagrange(cell: str, order: int) -> basix.finite_element.FiniteElement:
    return basix.create_element(
        basix.ElementFamily.P, basix.CellType[cell], order, basix.LagrangeVariant.equispaced
    )


def from_vtk(cell: str, nodes: Indices) -> Block:
    """A block from nodes in the order of VTK, which XDMF and Abaqus share."""
    if DIMENSION[cell] < 2:
        return Block(cell, nodes)
    size = nodes.shape[1]
    # Both orders put the nodes of faces and interior last, so a cell that lacks them takes the first columns.
    full = size if size == VERTICES[cell] else QUADRATIC_NODES[cell][-1]
    return Block(cell, nodes[:, cell_perm_vtk(CellType[cell], full)[:size]])


def entity_group(name: str, blocks: list[Block], number: int | None = None) -> Group:
    """The group of these points, lines or faces."""
    rows = [block.nodes[:, : VERTICES[block.cell]] for block in blocks]
    if len({block.cell for block in blocks}) > 1:
        return Group(name, "entities", rows[0], number, "it mixes elements of several shapes; split it")
    return Group(name, "entities", np.vstack(rows or [np.empty((0, 1), dtype=np.int64)]), number)


def order_of(block: Block) -> int:
    return 1 if block.nodes.shape[1] == VERTICES[block.cell] else 2


def nearest(wanted: Array, among: Array) -> Indices:
    """For each of a few points, the index of the closest in `among`."""
    return np.linalg.norm(wanted[:, None] - among[None], axis=2).argmin(axis=1)


def row_labels(rows: Indices) -> Indices:
    """Consecutive integers, equal where the rows are equal."""
    order = np.lexsort(rows.T)
    labels = np.zeros(len(rows), dtype=np.int64)
    labels[order[1:]] = np.cumsum((rows[order[1:]] != rows[order[:-1]]).any(axis=1))
    return labels


def same_vertices(rows: Indices, among: Indices) -> np.ndarray:
    """Which of `rows` occur in `among`, with their vertices in any order."""
    labels = row_labels(np.sort(np.vstack([rows, among]), axis=1))
    return np.isin(labels[: len(rows)], labels[len(rows) :])


def entity_dimension(vertices: int) -> int:
    """The dimension of a vertex, an edge or a face with this many vertices."""
    return min(vertices - 1, 2)


def place(point: Array) -> str:
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"
