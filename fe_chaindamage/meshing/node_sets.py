"""Turn sets of nodes into the facets, edges or vertices that they span."""

from dataclasses import replace

import basix
import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.meshing.coincidence import unjoined
from fe_chaindamage.meshing.record import (
    DIMENSION,
    SAME_PLANE,
    VERTICES,
    Block,
    Group,
    entity_dimension,
    lagrange,
    order_of,
    place,
    row_labels,
    same_vertices,
)


def spanned(points: Array, block: Block, group: Group) -> Group:
    """The entities that hold exactly the group's nodes: exterior facets if they do, else the next best."""
    dim = DIMENSION[block.cell]
    chosen = np.zeros(len(points), dtype=bool)
    chosen[group.members] = True
    cells = block.nodes[chosen[block.nodes].any(axis=1)]
    element = lagrange(block.cell, order_of(block))
    # Cells that were completed have nodes inside their faces that no set in the file can name.
    named = sum(len(nodes) for entities in element.entity_dofs[:2] for nodes in entities)
    wanted = np.unique(cells[:, :named][chosen[cells[:, :named]]])

    def within(d: int) -> tuple[Indices, Indices]:
        """The nodes of the entities of dimension d that lie in the set, and how many cells share each."""
        local = [[node for node in nodes if node < named] for nodes in element.entity_closure_dofs[d]]
        rows = cells[:, local].reshape(-1, len(local[0]))
        rows = rows[chosen[rows].all(axis=1)]
        _, first, sharing = np.unique(
            row_labels(np.sort(rows, axis=1)), return_index=True, return_counts=True
        )
        return rows[first], sharing

    facets, sharing = within(dim - 1)
    candidates = [(dim - 1, facets[sharing == 1]), (dim - 1, facets)]
    if not (sharing == 1).any():
        # Beside whole facets, single vertices would leave the facets free between their ends.
        candidates += [(d, within(d)[0]) for d in range(dim - 2, -1, -1)]
    for d, rows in candidates:
        if len(rows) and np.array_equal(np.unique(rows), wanted):
            corners = len(basix.topology(basix.CellType[block.cell])[d][0])
            return replace(group, kind="entities", members=rows[:, :corners])
    loose = np.setdiff1d(group.members, max((rows for _, rows in candidates), key=np.size))
    if fault := unjoined(points, block, loose):
        return unusable(group, fault)
    return unusable(
        group,
        f"its nodes do not form only facets, only edges or only vertices: see {place(points[loose[0]])};"
        " split it into sets of one kind",
    )


def checked(points: Array, block: Block, group: Group) -> Group:
    """The group, marked unusable unless each of its entities belongs to a cell."""
    size = group.members.shape[1]
    local = basix.topology(basix.CellType[block.cell])[entity_dimension(size)]
    cells = block.nodes[np.isin(block.nodes[:, : VERTICES[block.cell]], group.members).any(axis=1)]
    found = np.zeros(len(group.members), dtype=bool)
    if len(local[0]) == size:
        found = same_vertices(group.members, cells[:, local].reshape(-1, size))
    if not found.all():
        if fault := unjoined(points, block, group.members[~found][0]):
            return unusable(group, fault)
        where = place(points[group.members[~found][0]].mean(axis=0))
        return unusable(group, f"near {where} it does not follow the cells' sides; embed it in the mesh")
    _, first = np.unique(row_labels(np.sort(group.members, axis=1)), return_index=True)
    return replace(group, members=group.members[first])


def unusable(group: Group, fault: str) -> Group:
    """The group without its members. It keeps their width, which tells its dimension."""
    if group.kind == "nodes":
        group = replace(group, kind="entities", members=group.members[:, None])
    return replace(group, members=group.members[:0], fault=fault)


def box_sides(points: Array, block: Block) -> list[Group]:
    """The groups "x_min" ... "z_max": what touches each side of the vertices' bounding box."""
    vertices = np.unique(block.nodes[:, : VERTICES[block.cell]])
    low, high = points[vertices].min(axis=0), points[vertices].max(axis=0)
    sides = []
    for axis in range(points.shape[1]):
        for end, level in (("min", low[axis]), ("max", high[axis])):
            nodes = np.flatnonzero(np.abs(points[:, axis] - level) <= SAME_PLANE * (high - low)[axis])
            name = f"{'xyz'[axis]}_{end}"
            side = spanned(points, block, Group(name, "nodes", nodes))
            if side.fault:  # on a curve, a facet's middle node may lie level with one of its ends
                side = spanned(points, block, Group(name, "nodes", np.intersect1d(nodes, vertices)))
            sides.append(side)
    return sides
