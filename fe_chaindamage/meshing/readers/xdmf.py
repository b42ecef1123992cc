"""XDMF as DOLFINx and meshio write it: a grid, and integer tags on it or on further grids over its points."""

import io
import math
from collections import defaultdict
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers import hdf5
from fe_chaindamage.meshing.readers.tagged import Piece, tagged_record
from fe_chaindamage.meshing.readers.text import xml_root
from fe_chaindamage.meshing.record import (
    MAX_CELLS,
    SUPPORTED,
    Block,
    Record,
    from_vtk,
    require_cell_count,
)

# By XDMF's name: its code in a mixed topology, the cell, and the number of nodes.
_TYPES = {
    "polyvertex": (1, "point", 1),
    "polyline": (2, "interval", 2),
    "edge_3": (34, "interval", 3),
    "triangle": (4, "triangle", 3),
    "triangle_6": (36, "triangle", 6),
    "quadrilateral": (5, "quadrilateral", 4),
    "quadrilateral_8": (37, "quadrilateral", 8),
    "quadrilateral_9": (35, "quadrilateral", 9),
    "tetrahedron": (6, "tetrahedron", 4),
    "tetrahedron_10": (38, "tetrahedron", 10),
    "hexahedron": (9, "hexahedron", 8),
    "hexahedron_20": (48, "hexahedron", 20),
    "hexahedron_27": (50, "hexahedron", 27),
}
_SHORT_NAMES = {"tri": "triangle", "quad": "quadrilateral", "tet": "tetrahedron", "hex": "hexahedron"}
# The largest array of a mesh within the limit: 27 nodes per cell.
_MAX_VALUES = 27 * MAX_CELLS


def read_xdmf(path: Path, points: Array | None = None) -> Record:
    """`points` serve a file of tags that has none of its own."""
    root = xml_root(path.read_bytes())
    try:
        return _record(root, path.parent, points)
    except InputError:
        raise
    except (ValueError, IndexError) as error:
        raise InputError(f"its arrays do not fit their description ({error}); export it again") from None


def _record(root: Element, folder: Path, points: Array | None) -> Record:
    grids = [grid for grid in root.iter("Grid") if grid.find("Topology/DataItem") is not None]
    geometries = [
        g for grid in grids for g in grid.findall("Geometry[DataItem]") if "Reference" not in g.attrib
    ]
    if not grids or (not geometries and points is None):
        raise InputError("has no grid with a topology and a geometry; export the mesh as XDMF")
    for topology in root.iter("Topology"):
        require_cell_count(int(topology.get("NumberOfElements", 0)))
    holders = geometries + [e for grid in grids for e in (*grid.findall("Topology"), *_tags(grid))]
    data = _arrays(holders, folder)
    if geometries or points is None:
        points = _points(geometries, data)
    # A grid of cell tags repeats cells of the mesh. Cleaning removes the repeats and keeps their groups.
    pieces: list[Piece] = []
    for grid in grids:
        parts = [part for t in grid.findall("Topology") for part in _blocks(t, data[t])]
        count = sum(len(rows) for _, rows in parts)
        arrays = {attribute.get("Name", ""): data[attribute].ravel() for attribute in _tags(grid)}
        # The other arrays are fields.
        tags = {title: v for title, v in arrays.items() if len(v) == count and (v % 1 == 0).all()}
        pieces += [(block, {title: v[rows] for title, v in tags.items()}) for block, rows in parts]
    return tagged_record(points, pieces)


def _points(geometries: list[Element], data: dict[Element, np.ndarray]) -> Array:
    layout = geometries[0].get("GeometryType", geometries[0].get("Type", "XYZ")).upper()
    if layout not in ("XY", "XYZ"):
        raise InputError(f"has a geometry of type {layout}; export it with XY or XYZ coordinates")
    if any(not np.array_equal(data[other], data[geometries[0]]) for other in geometries[1:]):
        raise InputError("holds several meshes; write the one you want to a file of its own")
    return data[geometries[0]].reshape(-1, len(layout)).astype(float)


def _tags(grid: Element) -> list[Element]:
    attributes = grid.findall("Attribute[@Center='Cell'][DataItem]")
    return [attribute for attribute in attributes if attribute.get("Name") != "gmsh:geometrical"]


def _blocks(topology: Element, values: np.ndarray) -> list[tuple[Block, Indices]]:
    """The cells of each type, with their positions in the grid."""
    values = values.astype(np.int64)
    name = topology.get("TopologyType", topology.get("Type", "")).lower()
    if name == "mixed":
        return _mixed(values.ravel().tolist())
    stem, bar, count = name.partition("_")
    name = _SHORT_NAMES.get(stem, stem) + bar + count
    if name not in _TYPES:
        raise InputError(f'has cells of type "{name}"; remesh with {SUPPORTED}')
    _, cell, size = _TYPES[name]
    nodes = values.reshape(-1, size) - int(topology.get("BaseOffset", 0))
    if len(nodes) != int(topology.get("NumberOfElements", len(nodes))):
        raise ValueError(f"{len(nodes)} cells for {topology.get('NumberOfElements')}")
    return [(from_vtk(cell, nodes), np.arange(len(nodes)))] if len(nodes) else []


def _mixed(values: list[int]) -> list[tuple[Block, Indices]]:
    by_code = {code: (cell, size) for code, cell, size in _TYPES.values()}
    rows: dict[int, list[list[int]]] = defaultdict(list)
    at = position = 0
    while at < len(values):
        code = values[at]
        if code not in by_code:
            raise InputError(f"has cells of XDMF type {code}; remesh with {SUPPORTED}")
        size = by_code[code][1]
        at += 1
        if code <= 2:  # a polyvertex or a polyline states its length
            if values[at] != size:
                raise ValueError(f"a point or a line with {values[at]} nodes")
            at += 1
        rows[code].append([position, *(values[at + i] for i in range(size))])
        at, position = at + size, position + 1
    tables = {code: np.array(table) for code, table in rows.items()}
    return [(from_vtk(by_code[code][0], table[:, 1:]), table[:, 0]) for code, table in tables.items()]


def _arrays(holders: list[Element], folder: Path) -> dict[Element, np.ndarray]:
    """The array of each element's DataItem."""
    arrays, stored = {}, {}
    for holder in holders:
        item = holder.findall("DataItem")[0]
        text, form = (item.text or "").strip(), item.get("Format", "XML")
        size = math.prod(int(n) for n in item.get("Dimensions", "").split())
        if size > _MAX_VALUES:
            raise InputError(f"an array exceeds the limit of {_MAX_VALUES:,} values; coarsen the mesh")
        if form == "XML":
            arrays[holder] = np.array(text.split(), dtype=float).reshape(size)
        elif form == "HDF":
            file, _, name = text.rpartition(":")
            stored[holder] = (str(folder / file), name)
        else:
            raise InputError(f"stores arrays in the format {form}; export it with HDF5 or XML data")
    if stored:
        words = [word for pair in stored.values() for word in pair]
        stream = io.BytesIO(hdf5.run("arrays", str(_MAX_VALUES), *words))
        arrays |= {holder: np.load(stream) for holder in stored}
    return arrays
