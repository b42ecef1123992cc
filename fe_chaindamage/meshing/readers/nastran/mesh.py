"""The nodes and elements of a Nastran deck. A property's number names its group."""

import re
from collections import Counter
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers.nastran.cards import (
    MESH_CARD,
    Card,
    bulk_data,
    deck_text,
    integer,
    read_cards,
    real,
)
from fe_chaindamage.meshing.readers.tagged import Piece, tagged_record
from fe_chaindamage.meshing.record import (
    DIMENSION,
    QUADRATIC_NODES,
    SAME_PLANE,
    SUPPORTED,
    VERTICES,
    Record,
    from_vtk,
    require_cell_count,
    require_unique_nodes,
)

# For each card: its cell, and the most nodes that it has. Later fields hold angles and thicknesses.
_ELEMENTS = {
    **dict.fromkeys(("CROD", "CBAR", "CBEAM"), ("interval", 2)),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CPLSTS3", "CPLSTN3", "CTRAX3"), ("triangle", 3)),
    **dict.fromkeys(("CTRIA6", "CPLSTS6", "CPLSTN6", "CTRAX6", "CTRIAX", "CTRIAX6"), ("triangle", 6)),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR", "CPLSTS4", "CPLSTN4", "CQUADX4"), ("quadrilateral", 4)),
    **dict.fromkeys(("CQUAD8", "CPLSTS8", "CPLSTN8", "CQUADX8"), ("quadrilateral", 8)),
    **dict.fromkeys(("CQUAD", "CQUAD9", "CQUADX"), ("quadrilateral", 9)),
    "CTETRA": ("tetrahedron", 10),
    "CHEXA": ("hexahedron", 20),
}
# Where the order of the fields is not VTK's: corners alternate with edges, or upright edges precede the top.
_VTK_ORDER = {"CTRIAX6": [0, 2, 4, 1, 3, 5], "CHEXA": [*range(12), *range(16, 20), *range(12, 16)]}
_AXISYMMETRIC = re.compile(r"CTRAX|CTRIAX|CQUADX")
_OTHER_CELLS = re.compile(r"C(PENTA|PYRA|TRI|TRAX|QUAD|QDX|HEX|TETR)")
_LEFT_OUT = re.compile(r"C(?!ORD)|RB[AE]|RROD|RSPLINE|MPC")  # springs, masses, rigid elements and ties


class _Element(NamedTuple):
    cell: str
    nodes: list[int]  # rows of the points
    group: int


def read_deck(path: Path) -> Record:
    """As `read_bdf`, for a suffix that other programs use too."""
    if not MESH_CARD.search(deck_text(path)):
        raise InputError(
            f"has no GRID cards, and a {path.suffix} file is read only as a Nastran deck;"
            " if it is an Abaqus input file, name it .inp"
        )
    return read_bdf(path)


def read_bdf(path: Path) -> Record:
    text = deck_text(path)
    bulk, notes = bulk_data(text)
    cards = list(read_cards(bulk))
    notes += _coordinate_systems(cards, by_meshio="written by meshio" in text[:200])
    grids = [card for card in cards if card[0] == "GRID"]
    labels = [integer(card, card[1]) for card in grids]
    points = np.array([[real(card, word) for word in [*card, ""][3:6]] for card in grids]).reshape(-1, 3)
    require_unique_nodes(np.array(labels), points, "GRID")
    rows = {label: row for row, label in enumerate(labels)}
    elements, left_out = [], Counter[str]()
    for card in cards:
        name = card[0]
        if name in _ELEMENTS:
            elements.append(_element(card, rows))
        elif _OTHER_CELLS.match(name):
            raise InputError(f"has elements of type {name}; remesh with {SUPPORTED}")
        elif name.startswith("="):
            raise InputError("repeats cards with =, which is not supported; list every node and element")
        elif _LEFT_OUT.match(name):
            left_out[name] += 1
    require_cell_count(len(elements))

    pieces: list[Piece] = []
    for (cell, _), run in groupby(elements, lambda element: (element.cell, len(element.nodes))):
        _, corners, numbers = zip(*run, strict=True)
        pieces.append((from_vtk(cell, np.array(corners)), {"property": np.array(numbers)}))
    record = tagged_record(points, pieces)
    top = max((DIMENSION[block.cell] for block in record.blocks), default=2)
    if top == 2 and any(_AXISYMMETRIC.match(card[0]) for card in cards):
        record = _upright(record)
    if lower := sum(DIMENSION[element.cell] < top for element in elements):
        notes.append(f"{lower} bars or shells are no part of the body, and only name boundaries")
    if left_out:
        notes.append("left out: " + ", ".join(f"{count} {name}" for name, count in left_out.items()))
    groups = [group for group in record.groups if group.number]
    return replace(record, groups=groups, notes=[*record.notes, *notes])


def _element(card: Card, rows: dict[int, int]) -> _Element:
    name, label, group, *fields = card
    cell, most = _ELEMENTS[name]
    if DIMENSION[cell] == 3 and any(word.isdecimal() and int(word) for word in fields[most:]):
        raise InputError(
            f"{name} {label} has more than {most} nodes; in gmsh, mesh with Mesh.SecondOrderIncomplete = 1"
        )
    labels = [integer(card, word) for word in [*fields, *[""] * most][:most]]
    labels = [labels[i] for i in _VTK_ORDER.get(name, range(most))]
    size = most - labels.count(0)
    if size not in (VERTICES[cell], *QUADRATIC_NODES.get(cell, ())) or 0 in labels[:size]:
        raise InputError(f"{name} {label} lacks some of its nodes; remesh with {SUPPORTED}")
    if missing := [node for node in labels[:size] if node not in rows]:
        raise InputError(f"{name} {label} refers to GRID {missing[0]}, which is not defined")
    return _Element(cell, [rows[node] for node in labels[:size]], integer(card, group))


def _upright(record: Record) -> Record:
    """An axisymmetric section with its axis along y. Some of Nastran's elements have it along z."""
    extent = np.ptp(record.points[np.concatenate([block.nodes.ravel() for block in record.blocks])], axis=0)
    note = "its elements are axisymmetric, but only their shape is read, so ask for that kinematics"
    if extent[1] > SAME_PLANE * extent.max():
        return replace(record, notes=[note])
    return replace(record, points=record.points[:, [0, 2, 1]], notes=[f"{note}; its z is taken as y"])


def _coordinate_systems(cards: list[Card], by_meshio: bool) -> list[str]:
    """Refuse nodes outside the basic system. The labels that meshio writes in that field only get a note."""
    defined = {
        integer(card, card[i])
        for card in cards
        if card[0].startswith("CORD")
        for i in (1, 5)[: 1 + ("1" in card[0] and len(card) > 5)]
    }
    notes = []
    for card in cards:
        if card[0] in ("GRID", "GRDSET") and (system := integer(card, card[2])):
            fault = f"{' '.join(card[:2]).strip()} uses the coordinate system {system}"
            fault += "" if system in defined else ", which is not in the file"
            if system in defined or not by_meshio:
                raise InputError(f"{fault}; export the nodes in the basic system")
            notes.append(f"{fault}; all coordinates are taken as x, y and z")
    return notes[:1]
