"""The XML of legacy DOLFIN: a mesh, read by meshio, and the tags on it, which meshio reads only for cells."""

import gzip
import re
import tempfile
import zlib
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import basix
import numpy as np

from fe_chaindamage._arrays import Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers.meshio_files import blocks_of, through_meshio
from fe_chaindamage.meshing.readers.tagged import Piece, tagged_record
from fe_chaindamage.meshing.readers.text import xml_root
from fe_chaindamage.meshing.record import DIMENSION, SUPPORTED, Block, Record, row_labels

_SIMPLICES = ("point", "interval", "triangle", "tetrahedron")
_GZIP = b"\x1f\x8b"  # a browser may unpack a file, and keep its name
_UNSET = 2**63  # DOLFIN fills what has no tag with the largest unsigned number
_NUMPY_REPR = re.compile(r"np\.\w+\((.*)\)")  # as meshio writes values under NumPy 2


def companions(path: Path) -> list[Path]:
    """The files of tags that dolfin-convert writes beside a mesh."""
    stem, dot, suffix = path.name.rpartition(".xml")
    beside = (path.with_name(f"{stem}_{kind}_region{dot}{suffix}") for kind in ("physical", "facet"))
    return [file for file in beside if file.is_file()]


def read_xml(path: Path) -> Record:
    root = _root(path)
    mesh = root.find("mesh")
    if mesh is None:
        raise InputError("holds no DOLFIN mesh; if it holds tags, give the mesh first")
    if mesh.get("celltype") not in _SIMPLICES[2:]:
        raise InputError(f'has cells of type "{mesh.get("celltype")}"; save {SUPPORTED} as XDMF')
    domains = mesh.findall("domains/mesh_value_collection")
    mesh[:] = [*mesh.findall("vertices"), *mesh.findall("cells")]
    for listed in mesh:  # meshio leaves the rows that are not listed unset
        indices = {item.get("index") for item in listed}
        if indices != set(map(str, range(len(listed)))) or listed.get("size") != str(len(listed)):
            raise InputError(f"does not list each of its {listed.tag} once; export it again")
    with tempfile.TemporaryDirectory() as folder, through_meshio("DOLFIN XML") as meshio:
        copy = Path(folder) / "mesh.xml"  # alone, since meshio takes the files beside it for cell data
        ElementTree.ElementTree(mesh).write(copy)
        read = meshio.dolfin.read(copy)
        (block,) = blocks_of(read)
    return tagged_record(
        read.points, [(block, {}), *(_piece(tags, block)[0] for tags in domains if len(tags))]
    )


def read_xml_tags(path: Path, mesh: Record) -> Record:
    """Tags count cells and facets, so they fit only a mesh that `read_xml` gave."""
    root = _root(path)
    found = [e for e in root.iter() if e.find("entity") is not None or e.find("value") is not None]
    if len(found) != 1:
        raise InputError("must hold one DOLFIN mesh function; export it again")
    piece, notes = _piece(found[0], mesh.blocks[0])
    return replace(tagged_record(mesh.points, [piece]), notes=notes)


def _root(path: Path) -> Element:
    content = path.read_bytes()
    try:
        return xml_root(gzip.decompress(content) if content.startswith(_GZIP) else content)
    except EOFError:
        raise InputError("is truncated: its compressed data has no end; export it again") from None
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"its compressed data is damaged ({error}); export it again") from None


def _piece(tags: Element, body: Block) -> tuple[Piece, list[str]]:
    """The entities of a mesh function or a value collection, with their values."""
    notes: list[str] = []
    try:
        dim = int(tags.attrib["dim"])
        values = np.array([float(_NUMPY_REPR.sub(r"\1", item.attrib["value"])) for item in tags])
        if (values % 1 != 0).any() or len(tags) != int(tags.get("size", len(tags))):
            raise InputError("must hold as many whole numbers as it states; export it again")
        # DOLFIN sorts the vertices of each cell, and then numbers its entities as Basix does.
        local = np.sort(body.nodes, axis=1)[:, basix.topology(basix.CellType[body.cell])[dim]]
        if tags[0].tag == "value":
            cells, sides = np.array(
                [[int(v.attrib[k]) for v in tags] for k in ("cell_index", "local_entity")]
            )
            rows = local[cells, sides]
        else:
            values = values[np.argsort([int(item.attrib["index"]) for item in tags])]
            if dim == DIMENSION[body.cell]:
                rows = local[:, 0]
            else:
                rows, notes = _numbered(local.reshape(-1, dim + 1), values)
    except InputError:
        raise
    except (KeyError, ValueError, IndexError) as error:
        raise InputError(f"its tags do not fit the mesh ({error}); export both again") from None
    if len(rows) != len(values):
        raise InputError(f"has {len(values)} tags for {len(rows)} entities, so it belongs to another mesh")
    if (values >= _UNSET).all():
        raise InputError("tags nothing; export it again")
    return (Block(_SIMPLICES[dim], rows[values < _UNSET]), {"": values[values < _UNSET]}), notes


def _numbered(rows: Indices, values: np.ndarray) -> tuple[Indices, list[str]]:
    """The entities in DOLFIN's order, which the file does not state.

    Late versions sort them by their vertices, and early ones number them as they meet them. The wrong order
    scatters each tag over the mesh, off the surface and over more vertices.
    """
    _, first, sharing = np.unique(row_labels(rows[:, ::-1]), return_index=True, return_counts=True)
    if len(first) != len(values) or rows.shape[1] == 1:
        return rows[first], []

    def scatter(order: Indices) -> tuple[int, int]:
        tags = [order[values == value] for value in np.unique(values)]
        on_surface = sum(len(tag) for tag in tags if (sharing[tag] == 1).all())
        return -on_surface, sum(len(np.unique(rows[first[tag]])) for tag in tags)

    late, early = np.arange(len(first)), np.argsort(first)
    if scatter(early) < scatter(late):
        return rows[first[early]], ["its tags fit the numbering of early versions of DOLFIN, which is used"]
    return rows[first], []
