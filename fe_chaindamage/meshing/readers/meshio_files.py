"""VTK and MED files, read by meshio, and the way from meshio's meshes to records."""

import io
import pickle
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers import hdf5
from fe_chaindamage.meshing.readers.tagged import tagged_record
from fe_chaindamage.meshing.record import (
    DIMENSION,
    QUADRATIC_NODES,
    SUPPORTED,
    VERTICES,
    Block,
    Group,
    Record,
    entity_group,
    from_vtk,
    require_cell_count,
)

# By the start of meshio's name. A Lagrange cell of first or second order numbers its nodes as the plain one.
_CELLS = {
    "vertex": "point",
    "line": "interval",
    "curve": "interval",
    "triangle": "triangle",
    "quad": "quadrilateral",
    "tetra": "tetrahedron",
    "hexahedron": "hexahedron",
}
_NOT_TAGS = re.compile(r"vtk|gmsh:(geometrical|dim_tags)|.*gmsh:bounding_entities")
_FEW_CELLS = 100  # in a larger mesh, an array with no value twice holds labels, not tags


@contextmanager
def through_meshio(kind: str) -> Iterator[Any]:
    """Yield meshio, and turn whatever its readers raise or print into one line.

    Call the reader of one format: `meshio.read` ends the process when it fails.
    """
    import meshio  # slow to import

    printed = io.StringIO()
    try:
        with redirect_stderr(printed), warnings.catch_warnings(action="ignore"):
            yield meshio
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"is truncated, or is not {kind} that meshio can read ({cause}); export it again"
        ) from None
    if "cannot handle" in printed.getvalue():  # it goes on without them
        raise InputError(f"has cells of a type that cannot be read; remesh with {SUPPORTED}")


def blocks_of(mesh: Any) -> list[Block]:
    require_cell_count(sum(len(cells) for cells in mesh.cells))
    blocks = []
    for cells in mesh.cells:
        name = cells.type.removeprefix("VTK_LAGRANGE_").lower()
        cell = next((cell for start, cell in _CELLS.items() if name.startswith(start)), None)
        size = cells.data.shape[1] if cell else 0
        if cell is None or size not in (VERTICES[cell], *QUADRATIC_NODES.get(cell, (3,))):
            raise InputError(f'has cells of type "{cells.type}" that cannot be used; remesh with {SUPPORTED}')
        blocks.append(from_vtk(cell, cells.data.astype(np.int64)))
    return blocks


def read_vtu(path: Path) -> Record:
    content = path.read_bytes()
    if not content.rstrip().endswith(b"</VTKFile>"):
        raise InputError(
            "is truncated, or is not a VTU file: it does not end with </VTKFile>; export it again"
        )
    if content.partition(b"<AppendedData")[0].count(b"<Piece") > 1:  # meshio would keep only the last
        raise InputError("holds several pieces; join them, as with ParaView's Clean to Grid, and save again")
    with tempfile.TemporaryDirectory() as folder, through_meshio("a VTU file") as meshio:
        # meshio refuses the version that DOLFINx and ParaView state, although the layout is the same.
        copy = Path(folder) / "mesh.vtu"
        copy.write_bytes(re.sub(rb"""(<VTKFile[^>]*\sversion=["'])2\.\d""", rb"\g<1>1.0", content, count=1))
        mesh = meshio.vtu.read(copy)
    return _vtk_record(mesh)


def read_vtk(path: Path) -> Record:
    content = path.read_bytes()
    if b"ASCII" in b"".join(content.split(b"\n", 3)[2:3]).upper() and not content[-1:].isspace():
        raise InputError(
            "ends within a line, so it may be truncated; export it again or, if it is whole, add a line break"
        )
    with through_meshio("a VTK file") as meshio:
        mesh = meshio.vtk.read(path)
    # Nothing marks the end of the file, and meshio makes do with the cells that it finds.
    stated = re.search(rb"\nCELL_TYPES\s+(\d+)", content)
    if stated and int(stated[1]) != sum(len(cells) for cells in mesh.cells):
        raise InputError(
            f"has fewer than its {int(stated[1])} cells, so it may be truncated; export it again"
        )
    if re.search(rb"\nCELL_DATA\s", content) and not mesh.cell_data:
        raise InputError("announces cell data but has none, so it may be truncated; export it again")
    return _vtk_record(mesh)


def _vtk_record(mesh: Any) -> Record:
    blocks = blocks_of(mesh)
    if not blocks:
        raise InputError("has no cells, so it may be truncated; export it again")
    tags = {
        title: [np.ravel(part) for part in parts]
        for title, parts in mesh.cell_data.items()
        if _are_tags(title, np.concatenate(parts))
    }
    pieces = [(block, {title: parts[i] for title, parts in tags.items()}) for i, block in enumerate(blocks)]
    record = tagged_record(np.asarray(mesh.points, dtype=float), pieces, main="gmsh:physical")
    node_sets = [
        Group(f"{title}:{value}", "nodes", np.flatnonzero(values == value))
        for title, values in mesh.point_data.items()
        if values.dtype.kind in "iu" and _are_tags(title, values)
        for value in np.unique(values)
    ]
    notes = []
    if np.any(mesh.point_data.get("vtkGhostType", 0)):
        notes.append("it has ghost nodes, so it is one piece of a parallel mesh, and the rest is left out")
    return replace(record, groups=[*record.groups, *node_sets], notes=notes)


def _are_tags(title: str, values: np.ndarray) -> bool:
    if _NOT_TAGS.match(title) or values.size != len(values) or not np.isfinite(values).all():
        return False
    return not (values % 1).any() and len(np.unique(values)) < max(len(values), _FEW_CELLS)


def read_med(path: Path) -> Record:
    """Each cell and node has a family, and each family lists the groups that it is in."""
    path.open("rb").close()  # so that a missing file is reported like any other
    with through_meshio("a MED file"):
        mesh, cell_families, node_families = pickle.loads(hdf5.run("med", str(path)))
    blocks = blocks_of(mesh)
    numbers = [{"": values} for values in mesh.cell_data.get("gmsh:physical", [])] or [{} for _ in blocks]
    record = tagged_record(np.asarray(mesh.points, dtype=float), list(zip(blocks, numbers, strict=True)))
    top = max([2, *(DIMENSION[block.cell] for block in blocks)])
    groups = list(record.groups)
    for name, families in cell_families.items():
        inside = [np.isin(tags, families) for tags in mesh.cell_data["cell_tags"]]
        for dim in range(top + 1):
            parts = [(b, rows) for b, rows in zip(blocks, inside, strict=True) if DIMENSION[b.cell] == dim]
            if chosen := [Block(block.cell, block.nodes[rows]) for block, rows in parts if rows.any()]:
                cells = np.flatnonzero(np.concatenate([rows for _, rows in parts]))
                groups.append(Group(name, "cells", cells) if dim == top else entity_group(name, chosen))
    boundaries = {group.name for group in groups if group.kind != "cells"}
    for name, families in node_families.items():
        nodes = np.flatnonzero(np.isin(mesh.point_data.get("point_tags", []), families))
        groups.append(Group(f"nodes:{name}" if name in boundaries else name, "nodes", nodes))
    return replace(record, groups=groups)
