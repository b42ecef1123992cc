"""Abaqus's types of element, and the cells that they stand for."""

import re
from typing import NamedTuple

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers.abaqus.cards import Card, numbers
from fe_chaindamage.meshing.record import DIMENSION, QUADRATIC_NODES, SUPPORTED, VERTICES

_PLANE = r"(?:CPS|CPEG?|CG?AX|DC2D|DCAX|M3D|R3D|SFM3D|S|STRI)"
# A pattern for the start of the type's name, the cell, and its number of nodes.
_TYPES = [
    (r"D?C3D4", "tetrahedron", 4),
    (r"D?C3D10", "tetrahedron", 10),
    (r"D?C3D8", "hexahedron", 8),
    (r"D?C3D20", "hexahedron", 20),
    (_PLANE + "3", "triangle", 3),
    (_PLANE + "6", "triangle", 6),
    (_PLANE + "4", "quadrilateral", 4),
    (_PLANE + "8", "quadrilateral", 8),
    (_PLANE + "9", "quadrilateral", 9),
    (r"T[23]D2|B[23][13]|R2D2|RAX2|RB[23]D2", "interval", 2),
    (r"T[23]D3|B[23]2", "interval", 3),
    (r"MASS|ROTARYI", "point", 1),
]
# Springs, connectors and their kin, and axisymmetric skins: none fills any part of the body.
_DISCRETE = r"SPRING|DASHPOT|CONN[23]D|JOINT|D?GAP|DCOUP|HEATCAP|ITS|ITT|FRAME|PIPE|SAX[12]|(SF)?MG?AX[12]"
USER = "user"  # the cell of a user element, until its shape is known


class Element(NamedTuple):
    cell: str  # empty for an element that has no shape
    nodes: list[int]
    kind: str  # as the file names it


def read_elements(card: Card, user_types: dict[str, Card]) -> list[tuple[str, int, Element]]:
    """Each element of an *Element card, with its place in the file and its label."""
    kind = "".join(card.required("type").split()).upper()
    known = [(cell, size) for pattern, cell, size in _TYPES if re.match(pattern, kind)]
    if kind in user_types:
        declared = user_types[kind]
        known = [(USER, numbers(int, declared.where, [declared.required("nodes")])[0])]
    elif re.fullmatch(r"V?U\d+", kind):
        raise InputError(
            f"{card.where}: the type {kind} is not declared; put its *User Element before this line"
        )
    # In an assembly, masses, beams and springs name their nodes as "instance.label".
    foreign = any("." in word for _, fields in card.rows for word in fields)
    if re.match(_DISCRETE, kind) or (foreign and known and DIMENSION.get(known[0][0], 2) < 2):
        return [
            (where, numbers(int, where, fields[:1])[0], Element("", _own_nodes(fields[1:]), kind))
            for where, fields in card.rows
        ]
    if not known:
        raise InputError(f"{card.where}: elements of type {kind} are not supported; remesh with {SUPPORTED}")
    (cell, size), elements, values = known[0], [], list[int]()
    for where, fields in card.rows:  # a long element goes on over several lines
        values += numbers(int, where, fields)
        if len(values) > size + 1:
            break
        if len(values) == size + 1:
            label, *nodes = values
            ends = [nodes[0], nodes[-1]]
            elements.append((where, label, Element(cell, ends if cell == "interval" else nodes, kind)))
            values = []
    if values:
        doubt = "; is it truncated?" if len(values) <= size else ""
        raise InputError(f"{where}: element {values[0]} does not have the {size} nodes of a {kind}{doubt}")
    return elements


def _own_nodes(fields: list[str]) -> list[int]:
    return [int(word) for word in fields if word.isdecimal()]


def shape_user_elements(elements: dict[int, Element], nodes: dict[int, list[float]]) -> set[str]:
    """Give each user element the shape of the ordinary one in its place, which is there for plotting.

    Without such a layer, the shape follows from the number of nodes. Returns the types for which it did.
    """
    users = {label: element for label, element in elements.items() if element.cell == USER}
    if not users:
        return set()

    def places(element: Element) -> list[tuple[float, ...]]:
        return [tuple(nodes[node]) for node in element.nodes]

    layers: dict[frozenset, list[int]] = {}
    for label, element in elements.items():
        if DIMENSION.get(element.cell, 0) >= 2:
            layers.setdefault(frozenset(places(element)), []).append(label)
    flat = len({nodes[node][2] for element in users.values() for node in element.nodes}) == 1
    solid = not flat or any(DIMENSION.get(element.cell) == 3 for element in elements.values())
    guessed = set()
    for label, user in users.items():
        own = dict(zip(places(user), user.nodes, strict=True))
        for twin in layers.get(frozenset(own), []):  # a layer may have nodes of its own
            cell, _, kind = elements[twin]
            shared = [own[x] for x in places(elements[twin])]
            elements[twin], elements[label] = Element(cell, shared, kind), Element(cell, shared, user.kind)
        if elements[label].cell == USER:
            elements[label] = Element(_cell_with(user, 3 if solid else 2), user.nodes, user.kind)
            guessed |= {user.kind} if elements[label].cell else set()
    return guessed


def _cell_with(user: Element, dimension: int) -> str:
    size = len(user.nodes)
    for cell, quadratic in QUADRATIC_NODES.items():
        if DIMENSION[cell] == dimension and size in (VERTICES[cell], *quadratic) and size != 27:
            return cell
    if size > 2:
        raise InputError(
            f"user elements of type {user.kind} have {size} nodes, which fits no {dimension}D cell;"
            " give them an ordinary type, or remove them"
        )
    return ""
