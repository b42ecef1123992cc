"""Groups from a second file, matched to the cells and facets of the mesh."""

from dataclasses import replace

import basix
import numpy as np
from scipy.spatial import KDTree

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.node_sets import unusable
from fe_chaindamage.meshing.record import (
    DIMENSION,
    SAME_PLANE,
    VERTICES,
    Block,
    Group,
    Record,
    entity_dimension,
    entity_group,
    place,
    row_labels,
    same_vertices,
)

_ONE_MESH = "write both files from one mesh"
_TWO_NODES = "it lies where the mesh has two nodes at one place; write both files with one list of nodes"


def matched_groups(mesh: Record, tags: Record) -> list[Group]:
    """The groups of `tags`, in the numbering of `mesh`. Neither record is cleaned yet."""
    if not tags.groups:
        raise InputError("holds no tags or groups; write whole numbers on its cells or facets")
    top, (sites, tag_sites) = DIMENSION[mesh.blocks[0].cell], _sites(mesh, tags)

    def located(nodes: Indices) -> Indices:
        if (lost := nodes[tag_sites[nodes] < 0]).size:
            raise InputError(f"its node at {place(tags.points[lost[0]])} is not in the mesh; {_ONE_MESH}")
        return tag_sites[nodes]

    groups = []
    for group in tags.groups:
        if group.kind == "cells" and not group.fault:
            blocks = _chosen(tags.blocks, group.members)
            if all(DIMENSION[block.cell] == top for block in blocks):
                cells = [_cells(mesh, sites, b.cell, located(b.nodes[:, : VERTICES[b.cell]])) for b in blocks]
                groups.append(replace(group, members=np.concatenate([group.members[:0], *cells])))
                continue
            if DIMENSION[blocks[0].cell] > top:
                raise InputError("has 3D cells, but the mesh is 2D; give the mesh first, and then its tags")
            group = entity_group(group.name, blocks, group.number)
        if group.fault or not group.members.size:
            groups.append(group)
        elif group.kind == "nodes":
            wanted = located(group.members)
            nodes = np.flatnonzero(np.isin(sites, wanted))
            doubtful = len(nodes) > len(np.unique(group.members))
            groups.append(unusable(group, _TWO_NODES) if doubtful else replace(group, members=nodes))
        else:
            groups.append(_entities(mesh, sites, group, located(group.members)))
    return groups


def joined_groups(mesh: Record, files: list[tuple[str, list[Group]]]) -> list[Group]:
    """The groups of all files. Where two files give one name to different things, it becomes "file:name"."""

    def key(group: Group) -> tuple[object, ...]:
        return group.kind, group.members.shape[1:], group.name if group.number is None else group.number

    def content(group: Group) -> list[bytes]:
        parts = [group.members.reshape(len(group.members), -1)] if group.members.size else []
        if group.kind == "cells":  # a cell may be listed twice
            parts = [block.nodes for block in _chosen(mesh.blocks, group.members)]
        return sorted({row.tobytes() for part in parts for row in np.sort(part.astype(np.int64), axis=1)})

    namesakes: dict[tuple[object, ...], list[tuple[str, Group]]] = {}
    for stem, groups in files:
        for group in groups:
            earlier = namesakes.setdefault(key(group), [])
            if all(content(other) != content(group) for _, other in earlier):
                earlier.append((stem, group))
    return [
        group if len(found) == 1 else replace(group, name=f"{stem}:{group.name}", alias=group.name)
        for found in namesakes.values()
        for stem, group in found
    ]


def _sites(mesh: Record, tags: Record) -> tuple[Indices, Indices]:
    """A label for the place of each node of either record; -1 for a node that the other lacks."""
    x, y = _in_space(mesh.points), _in_space(tags.points)
    used = np.unique(np.concatenate([block.nodes.ravel() for block in mesh.blocks]))
    if not (np.isfinite(x[used]).all() and np.isfinite(y).all()):
        raise InputError("some coordinates are not finite; export the mesh again")
    if DIMENSION[mesh.blocks[0].cell] == 2:  # one file may have dropped z
        x[:, 2] = y[:, 2] = 0
    reach = SAME_PLANE * np.ptp(x[used], axis=0).max()
    if x.shape == y.shape and (np.abs(x - y) <= reach).all():
        return np.arange(len(x)), np.arange(len(y))
    places, labels = np.unique(x[used], axis=0, return_inverse=True)
    sites = np.full(len(x), -1)
    sites[used] = labels.ravel()
    distance, nearest = KDTree(places).query(y)
    return sites, np.where(distance <= reach, nearest, -1)


def _in_space(points: Array) -> Array:
    return np.pad(points, ((0, 0), (0, 3 - points.shape[1])))


def _chosen(blocks: list[Block], cells: Indices) -> list[Block]:
    """The cells with these indices, counted through all blocks."""
    inside = np.zeros(sum(len(block.nodes) for block in blocks), dtype=bool)
    inside[cells] = True
    parts = np.split(inside, np.cumsum([len(block.nodes) for block in blocks])[:-1])
    return [Block(b.cell, b.nodes[rows]) for b, rows in zip(blocks, parts, strict=True) if rows.any()]


def _cells(mesh: Record, sites: Indices, cell: str, wanted: Indices) -> Indices:
    """The indices of the mesh's cells whose vertices lie at the wanted sites."""
    size = VERTICES[cell]
    rows = np.vstack(
        [
            sites[b.nodes[:, :size]] if b.cell == cell else np.full((len(b.nodes), size), -1)
            for b in mesh.blocks
        ]
    )
    if not same_vertices(wanted, rows).all():
        raise InputError(f"some of its cells are not in the mesh; {_ONE_MESH}")
    return np.flatnonzero(same_vertices(rows, wanted))


def _entities(mesh: Record, sites: Indices, group: Group, wanted: Indices) -> Group:
    size = wanted.shape[1]
    sides: list[Indices] = [np.empty((0, size), dtype=np.int64)]
    for block in mesh.blocks:
        local = basix.topology(basix.CellType[block.cell])[entity_dimension(size)]
        if len(local[0]) == size:
            near = block.nodes[np.isin(sites[block.nodes], wanted).any(axis=1)]
            sides.append(near[:, local].reshape(-1, size))
    rows = np.vstack(sides)
    if not same_vertices(wanted, sites[rows]).all():
        raise InputError(f'its group "{group.name}" does not follow the cells; {_ONE_MESH}')
    rows = rows[same_vertices(sites[rows], wanted)]
    rows = rows[np.unique(row_labels(np.sort(rows, axis=1)), return_index=True)[1]]
    if len(rows) > row_labels(np.sort(group.members, axis=1)).max() + 1:  # one face of a slit, but which?
        return unusable(group, _TWO_NODES)
    return replace(group, members=rows)
