"""Tell cells that are only numbered clockwise from cells that are folded or flat."""

import basix
import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.record import (
    VERTICES,
    Block,
    lagrange,
    nearest,
    order_of,
    place,
    row_labels,
)

# A Jacobian this small, relative to the cell's extent, is rounding error.
_FLAT = 1e-10
# The Jacobian vanishes at a straight corner and at a quarter-point node, give or take rounded coordinates.
_CORNER_SLACK = 1e-3

# Each facet's vertices, running anticlockwise as seen from outside a cell with a positive Jacobian.
_OUTWARD_FACETS = {
    "triangle": [[0, 1], [1, 2], [2, 0]],
    "quadrilateral": [[0, 1], [1, 3], [3, 2], [2, 0]],
    "tetrahedron": [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]],
    "hexahedron": [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]],
}


def oriented(points: Array, block: Block) -> Block:
    """The same cells, each with a positive Jacobian. Flat, twisted and overlapping cells are refused."""
    element = lagrange(block.cell, order_of(block))
    inside, _ = basix.make_quadrature(basix.CellType[block.cell], 2 * order_of(block))
    x = points[block.nodes] - points[block.nodes[:, :1]]  # (cells, nodes, dim)

    def jacobians(at: Array) -> Array:
        gradients = element.tabulate(1, at)[1:, :, :, 0]  # (dim, points, nodes)
        return np.array([np.linalg.det(gradients[:, i] @ x) for i in range(len(at))])

    interior = jacobians(inside)
    mean = interior.mean(axis=0)
    sign = np.sign(mean)
    vertices = np.sort(block.nodes[:, : VERTICES[block.cell]], axis=1)
    bad = (sign * interior).min(axis=0) <= _FLAT * np.abs(x).max(axis=(1, 2)) ** points.shape[1]
    bad |= (sign * jacobians(element.points)).min(axis=0) < -_CORNER_SLACK * np.abs(mean)
    bad |= (np.diff(vertices, axis=1) == 0).any(axis=1)
    _refuse(points, block.nodes[bad], "inverted or degenerate")

    mirror = nearest(element.points[:, [1, 0, 2][: points.shape[1]]], element.points)
    nodes = np.where(sign[:, None] < 0, block.nodes[:, mirror], block.nodes)
    _refuse(points, nodes[_overlapping(block.cell, nodes)], "inverted, or overlapping a neighbour")
    return Block(block.cell, nodes)


def _overlapping(cell: str, nodes: Indices) -> np.ndarray:
    """Cells on opposite sides of a facet run round it in opposite senses. Find those that do not."""
    facets = nodes[:, _OUTWARD_FACETS[cell]]
    size = facets.shape[2]
    rows = facets.reshape(-1, size)
    if size > 2:
        rows = np.take_along_axis(rows, (rows.argmin(axis=1)[:, None] + np.arange(size)) % size, axis=1)
    labels = row_labels(rows)
    return (np.bincount(labels)[labels] > 1).reshape(len(nodes), -1).any(axis=1)


def _refuse(points: Array, cells: Indices, fault: str) -> None:
    if len(cells):
        count = "1 cell is" if len(cells) == 1 else f"{len(cells)} cells are"
        raise InputError(
            f"{count} {fault}, the first near {place(points[cells[0]].mean(axis=0))}; remesh there"
        )
