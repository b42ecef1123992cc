"""MED files, read by meshio."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np

from fe_chaindamage.meshing.readers import hdf5
from fe_chaindamage.meshing.readers.meshio_files import blocks_of, through_meshio
from fe_chaindamage.meshing.readers.tagged import tagged_record
from fe_chaindamage.meshing.record import DIMENSION, Block, Group, Record, entity_group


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
