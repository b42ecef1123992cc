"""The record of one of VTK's unstructured grids, with groups from its arrays of whole numbers."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import quote

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers.tagged import tagged_record
from fe_chaindamage.meshing.record import (
    QUADRATIC_NODES,
    SUPPORTED,
    VERTICES,
    Block,
    Group,
    Record,
    from_vtk,
)

# By VTK's number. A Lagrange cell of first or second order numbers its nodes as the plain one.
_CELLS = {
    **dict.fromkeys((1, 2), "point"),
    **dict.fromkeys((3, 4, 21, 68), "interval"),
    **dict.fromkeys((5, 6, 22, 69), "triangle"),
    **dict.fromkeys((8, 9, 23, 28, 70), "quadrilateral"),
    **dict.fromkeys((10, 24, 71), "tetrahedron"),
    **dict.fromkeys((11, 12, 25, 29, 72), "hexahedron"),
}
_EMPTY, _POLYGON, _LAGRANGE_HEXAHEDRON = 0, 7, 72
_CHAINS = (2, 4, 6)  # several points, a broken line and a strip of triangles: each run of nodes is a cell
_ALONG_AXES = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels
_OTHERS = {
    7: "polygon",
    13: "wedge",
    14: "pyramid",
    26: "wedge",
    27: "pyramid",
    32: "wedge",
    42: "polyhedron",
}
_GHOSTS, _HIDDEN = "vtkGhostType", 32  # the array of flags, and the flag of a blanked cell
_HIDDEN_NODE = 2
_NOT_TAGS = re.compile(r"vtk|gmsh:(geometrical|dim_tags)|.*gmsh:bounding_entities")
_FEW_CELLS = 100  # in a larger mesh, an array with no value twice holds labels, not tags

type Arrays = Mapping[str, np.ndarray]


def grid_record(grid: Mapping[str, Any]) -> Record:
    """`grid` is what `process.arrays` gives."""
    types, offsets, points = grid["types"], grid["offsets"], grid["points"].astype(float)
    if len(offsets) != len(types) + 1 or (np.diff(offsets) < 0).any() or offsets[-1] != len(grid["nodes"]):
        raise InputError("its offsets do not fit its list of cells; export it again")
    if ((grid["nodes"] < 0) | (grid["nodes"] >= len(points))).any():
        raise InputError("a cell refers to a node that does not exist; export the mesh again")
    shown = types != _EMPTY
    if len(flags := grid["on_cells"].get(_GHOSTS, ())) == len(types):
        shown &= (flags.astype(int) & _HIDDEN) == 0
    # Cells keep the order of the file, which a checkpoint relies on.
    sizes = np.diff(offsets)
    kinds = np.column_stack([types, sizes, shown])
    runs = np.split(np.arange(len(types)), 1 + np.flatnonzero(np.diff(kinds, axis=0).any(axis=1)))
    parts = [
        (block, rows)
        for rows in runs
        if shown[first := rows[0]]
        for block in _blocks(
            types[first], grid["nodes"][offsets[rows, None] + np.arange(sizes[first])], points
        )
    ]
    notes = [] if shown.all() else [f"{(~shown).sum()} empty or hidden cells are left out"]
    fitting = []
    for arrays, count in ((grid["on_cells"], len(types)), (grid["on_nodes"], len(points))):
        fitting.append({title: values for title, values in arrays.items() if len(values) == count})
        notes += [  # VTK does not check the arrays of a FIELD
            f'its array "{title}" is left out: it has {len(values)} values, not {count}'
            for title, values in arrays.items()
            if len(values) != count
        ]
    record = arrays_record(points, parts, *fitting)
    return replace(record, notes=[*record.notes, *notes])


def arrays_record(
    points: Array, parts: Sequence[tuple[Block, Indices]], on_cells: Arrays, on_nodes: Arrays
) -> Record:
    """Each block comes with its cells' rows in the arrays `on_cells`."""
    tags = {title: np.ravel(values) for title, values in on_cells.items() if _are_tags(title, values)}
    pieces = [(block, {title: values[rows] for title, values in tags.items()}) for block, rows in parts]
    record = tagged_record(np.asarray(points, dtype=float), pieces, main="gmsh:physical")
    node_sets = [
        Group(f"{title}:{value}", "nodes", np.flatnonzero(values == value))
        for title, values in on_nodes.items()
        if values.dtype.kind in "iu" and _are_tags(title, values)
        for value in np.unique(values)
    ]
    # A legacy file spells a space in a name as %20, and either spelling finds the group.
    groups = [
        group if group.number is not None else replace(group, alias=quote(group.name, safe=":"))
        for group in (*record.groups, *node_sets)
    ]
    notes = []
    if np.any(np.asarray(on_nodes.get(_GHOSTS, 0), dtype=int) & ~_HIDDEN_NODE):
        notes.append("it has ghost nodes, so it is one piece of a parallel mesh, and the rest is left out")
    return replace(record, groups=groups, notes=notes)


def _blocks(kind: int, nodes: Indices, points: Array) -> Iterator[Block]:
    size = nodes.shape[1]
    cell = {3: "triangle", 4: "quadrilateral"}.get(size) if kind == _POLYGON else _CELLS.get(kind)
    if cell and kind in _CHAINS and size >= VERTICES[cell]:
        for start in range(size - VERTICES[cell] + 1):
            yield Block(cell, nodes[:, start : start + VERTICES[cell]])
        return
    if cell is None or size not in (VERTICES[cell], *QUADRATIC_NODES.get(cell, (3,))):
        name = cell or _OTHERS.get(kind, "cell")
        raise InputError(f"has a {name} of VTK's type {kind} with {size} nodes; remesh with {SUPPORTED}")
    if kind in _ALONG_AXES:
        nodes = nodes[:, _ALONG_AXES[kind]]
    if kind == _LAGRANGE_HEXAHEDRON and size > VERTICES[cell]:
        # VTK 9 swapped the last two edges, and programs do not all state the version that they follow.
        x = points[nodes[:, [2, 6, 18, 19]]]
        distance = np.linalg.norm(x[:, 2:] - x[:, :2].mean(axis=1, keepdims=True), axis=2).sum(axis=0)
        if distance[1] < distance[0]:
            nodes[:, [18, 19]] = nodes[:, [19, 18]]
    yield from_vtk(cell, nodes)


def _are_tags(title: str, values: np.ndarray) -> bool:
    if _NOT_TAGS.match(title) or values.size != len(values) or not np.isfinite(values).all():
        return False
    return not (values % 1).any() and len(np.unique(values)) < max(len(values), _FEW_CELLS)
