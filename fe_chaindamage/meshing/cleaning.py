"""One cleaning step for meshes from every source. Nodes are never merged, so slits stay open."""

from dataclasses import replace

import basix
import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.coincidence import touching_pieces, unjoined
from fe_chaindamage.meshing.node_sets import checked, spanned, unusable
from fe_chaindamage.meshing.orientation import oriented
from fe_chaindamage.meshing.record import (
    DIMENSION,
    QUADRATIC_NODES,
    SAME_PLANE,
    SUPPORTED,
    VERTICES,
    Block,
    Group,
    Record,
    lagrange,
    order_of,
    place,
    require_cell_count,
    row_labels,
)

# The two triangles of a 9-node quadrilateral, for each diagonal. The first three columns serve a 4-node one.
_HALVES = np.array([[[0, 1, 3, 6, 8, 4], [0, 3, 2, 7, 5, 8]], [[0, 1, 2, 8, 5, 4], [1, 3, 2, 7, 8, 6]]])


def clean(record: Record) -> Record:
    """A record with one type of valid cell, no unused node, and groups that refer to its entities."""
    _require_one_family(record.blocks)
    points = _flattened(record)
    mixed = len({block.cell for block in record.blocks}) > 1
    pieces, parents, start = [], [], 0
    for block in record.blocks:
        points, block = _completed(points, block)
        parent = start + np.arange(len(block.nodes))
        start += len(block.nodes)
        if mixed and block.cell == "quadrilateral":
            block, parent = _split(points, block), np.repeat(parent, 2)
        pieces.append(block.nodes)
        parents.append(parent)
    nodes, parent = np.vstack(pieces), np.concatenate(parents)
    require_cell_count(len(nodes))

    # MSH 2.2 repeats a cell for each group that holds it.
    labels = row_labels(np.sort(nodes[:, : VERTICES[block.cell]], axis=1))
    _, first = np.unique(labels, return_index=True)
    kept = np.sort(first)
    new_cell = np.searchsorted(kept, first[labels])
    used = np.unique(nodes[kept])
    new_node = np.full(len(points), -1)
    new_node[used] = np.arange(len(used))
    x = points[used]
    block = oriented(x, Block(block.cell, new_node[nodes[kept]]))

    def renumbered(group: Group) -> Group:
        if group.fault or not group.members.size:
            return unusable(group, group.fault or "it is empty")
        if group.kind == "cells":
            return replace(group, members=np.unique(new_cell[np.isin(parent, group.members)]))
        members = new_node[group.members]
        if (members < 0).any():
            stray = group.members[members < 0][:1]
            fault = f"its node at {place(points[stray[0]])} belongs to no cell; use nodes of the body"
            return unusable(group, unjoined(points, Block(block.cell, nodes), stray) or fault)
        return (spanned if group.kind == "nodes" else checked)(x, block, replace(group, members=members))

    groups = [renumbered(group) for group in record.groups]
    return Record(x, [block], groups, [*record.notes, *touching_pieces(x, block)])


def require_usable_cells(record: Record) -> None:
    """The first checks of `clean`, for work on the record that comes before it."""
    _require_one_family(record.blocks)
    _flattened(record)


def _require_one_family(blocks: list[Block]) -> None:
    if not blocks:
        raise InputError(f"has no 2D or 3D cells; the body must be meshed with {SUPPORTED}")
    for block in blocks:
        if block.nodes.shape[1] not in (VERTICES[block.cell], *QUADRATIC_NODES[block.cell]):
            raise InputError(f"has a {block.cell} with {block.nodes.shape[1]} nodes; use {SUPPORTED}")
    if len({order_of(block) for block in blocks}) > 1:
        raise InputError("mixes cells of first and second order; remesh with one order")
    if {block.cell for block in blocks} >= {"tetrahedron", "hexahedron"}:
        raise InputError("mixes tetrahedra and hexahedra; remesh with one of them")


def _flattened(record: Record) -> Array:
    """The points, with as many columns as the cells have dimensions."""
    dim = DIMENSION[record.blocks[0].cell]
    used = np.concatenate([block.nodes.ravel() for block in record.blocks])
    if used.min() < 0 or used.max() >= len(record.points):
        raise InputError("a cell refers to a node that does not exist; export the mesh again")
    x = record.points[np.unique(used)]
    if x.shape[1] < dim or not np.isfinite(x).all():
        raise InputError("some coordinates are missing or not finite; export the mesh again")
    extent = np.ptp(x, axis=0)
    if (extent[dim:] > SAME_PLANE * extent.max()).any():
        raise InputError(
            "its 2D cells do not lie in a plane of constant z; rotate a flat mesh into the x-y plane,"
            " or save the volume cells of a solid"
        )
    return np.asarray(record.points[:, :dim], dtype=float)


def _completed(points: Array, block: Block) -> tuple[Array, Block]:
    """Give 8-node quadrilaterals and 20-node hexahedra their missing nodes, without changing their shape."""
    given = block.nodes.shape[1]
    if order_of(block) == 1 or given == QUADRATIC_NODES[block.cell][-1]:
        return points, block
    full = lagrange(block.cell, 2)
    serendipity = basix.create_element(
        basix.ElementFamily.serendipity,
        basix.CellType[block.cell],
        2,
        basix.LagrangeVariant.legendre,
        basix.DPCVariant.legendre,
    )
    values = serendipity.tabulate(0, full.points)[0, :, :, 0]  # (all nodes, given nodes)
    added = (values[given:] @ np.linalg.inv(values[:given]) @ points[block.nodes]).reshape(
        -1, points.shape[1]
    )
    faces = np.sort(block.nodes[:, basix.topology(basix.CellType[block.cell])[2]], axis=2)
    labels: Indices = row_labels(faces.reshape(-1, 4)).reshape(len(faces), -1)
    if block.cell == "hexahedron":
        labels = np.column_stack([labels, labels.max() + 1 + np.arange(len(labels))])
    _, first = np.unique(labels, return_index=True)
    nodes = np.hstack([block.nodes, len(points) + labels])
    return np.vstack([points, added[first]]), Block(block.cell, nodes)


def _split(points: Array, block: Block) -> Block:
    """Cut each quadrilateral along the diagonal whose smaller triangle is larger."""
    x = points[block.nodes[:, _HALVES[:, :, :3]]]  # (cells, diagonal, half, vertex, dim)
    areas = np.linalg.det(x[..., 1:, :] - x[..., :1, :])
    diagonal = areas.prod(axis=2).argmax(axis=1)  # the two areas have a fixed sum
    local = _HALVES[diagonal, :, : 3 * order_of(block)]
    nodes = block.nodes[np.arange(len(local))[:, None, None], local]
    return Block("triangle", nodes.reshape(-1, local.shape[2]))
