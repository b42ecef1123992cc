"""Groups from arrays of whole numbers on cells and facets, as XDMF, VTK and Nastran files have them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.record import DIMENSION, Block, Group, Record, entity_group

type Piece = tuple[Block, Mapping[str, np.ndarray]]  # with a value for each row, by the array's title


def tagged_record(points: Array, pieces: Sequence[Piece], main: str | None = None) -> Record:
    """A group is named "title:number", or by its number if its array is `main` or alone in its dimension."""
    if any(block.nodes.min() < 0 or block.nodes.max() >= len(points) for block, _ in pieces):
        raise InputError("a cell refers to a node that does not exist; export the mesh again")
    top = max([2, *(DIMENSION[block.cell] for block, _ in pieces)])
    blocks: list[Block] = []
    cells: dict[tuple[int, str, int], list[Indices]] = defaultdict(list)
    entities: dict[tuple[int, str, int], list[Block]] = defaultdict(list)
    start = 0
    for block, arrays in pieces:
        dim = DIMENSION[block.cell]
        for title, values in arrays.items():
            for value in np.unique(values):
                key, chosen = (dim, title, int(value)), values == value
                if dim == top:
                    cells[key].append(start + np.flatnonzero(chosen))
                else:
                    entities[key].append(Block(block.cell, block.nodes[chosen]))
        if dim == top:
            blocks.append(block)
            start += len(block.nodes)

    titles = {(dim, title) for dim, title, _ in (*cells, *entities)}
    groups = []
    for key in (*entities, *cells):
        dim, title, tag = key
        alone = title == main or sum(d == dim for d, _ in titles) == 1
        name, number = (str(tag), tag) if alone else (f"{title}:{tag}", None)
        if dim == top:
            groups.append(Group(name, "cells", np.concatenate(cells[key]), number))
        else:
            groups.append(entity_group(name, entities[key], number))
    return Record(points, blocks, groups)
