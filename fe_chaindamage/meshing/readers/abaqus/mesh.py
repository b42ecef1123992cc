"""The mesh of an Abaqus input file: its instances joined in one record, with their sets and surfaces."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers.abaqus.cards import Card, read_cards
from fe_chaindamage.meshing.readers.abaqus.elements import shape_user_elements
from fe_chaindamage.meshing.readers.abaqus.keywords import NOTED
from fe_chaindamage.meshing.readers.abaqus.model import FREE_FACES, Scope, read_scopes
from fe_chaindamage.meshing.record import (
    DIMENSION,
    Block,
    Group,
    Record,
    entity_group,
    from_vtk,
    require_cell_count,
)

# The vertices of the faces S1, S2, ..., in Abaqus's numbering.
_FACES = {
    "triangle": ["12", "23", "31"],
    "quadrilateral": ["12", "23", "34", "41"],
    "tetrahedron": ["123", "142", "243", "341"],
    "hexahedron": ["1234", "5876", "1562", "2673", "3784", "4851"],
}
# Reference points and arc centres leave a few nodes unused. More than this, and than this share of all,
# in a file that stops inside its list of elements, means that the rest of the list is lost.
_STRAY_NODES, _STRAY_SHARE = 10, 0.02

type Label = tuple[str, int]  # instance and number


def read_inp(path: Path) -> Record:
    cards = read_cards(path)
    scopes = read_scopes(cards)
    require_cell_count(sum(len(scope.elements) for scope in scopes.values()))
    mesh = _Joined(scopes)
    points = np.array([x for scope in scopes.values() for x in scope.nodes.values()])
    if cards and cards[-1].keyword == "element":
        unused = len(points) - len({node for _, nodes in mesh.elements.values() for node in nodes})
        if unused > max(_STRAY_NODES, _STRAY_SHARE * len(points)):
            raise InputError(
                f"ends within its elements while {unused} nodes are unused, as a truncated file does;"
                " export it again or, if it is whole, end it with the line *End"
            )
    return Record(points, mesh.blocks, _groups(scopes, mesh), _notes(cards, scopes, mesh))


def _notes(cards: list[Card], scopes: dict[str, Scope], mesh: "_Joined") -> list[str]:
    notes = []
    outside = Counter(
        element.kind
        for owner, scope in scopes.items()
        for label, element in scope.elements.items()
        if (owner, label) not in mesh.cells
    )
    if outside:
        listed = ", ".join(f"{count} {kind}" for kind, count in outside.items())
        notes.append(f"elements left out of the body: {listed}")
    if mesh.guessed:
        listed = ", ".join(sorted(mesh.guessed))
        notes.append(f"user elements {listed} are taken as the ordinary cells with as many nodes")
    if moved := [label for scope in scopes.values() for label in sorted(scope.moved)]:
        notes.append(f"{len(moved)} node(s), the first {moved[0]}, are defined twice; the later place holds")
    if ignored := dict.fromkeys(f"*{NOTED[card.keyword]}" for card in cards if card.keyword in NOTED):
        notes.append(f"ignored, so nothing is moved, removed or joined by them: {', '.join(ignored)}")
    return notes


class _Joined:
    """One numbering for the nodes and for the cells of all instances."""

    def __init__(self, scopes: dict[str, Scope]) -> None:
        labels = ((owner, label) for owner, scope in scopes.items() for label in scope.nodes)
        self.nodes = {label: row for row, label in enumerate(labels)}
        self.elements: dict[Label, tuple[str, list[int]]] = {}
        self.guessed: set[str] = set()
        self._shapeless: set[Label] = set()
        for owner, scope in scopes.items():
            for label, (cell, nodes, _) in scope.elements.items():
                if cell and (missing := [node for node in nodes if node not in scope.nodes]):
                    raise InputError(f"element {label} refers to node {missing[0]}, which is not defined")
            self.guessed |= shape_user_elements(scope.elements, scope.nodes)
            for label, (cell, nodes, _) in scope.elements.items():
                if cell:
                    self.elements[owner, label] = cell, [self.nodes[owner, node] for node in nodes]
                else:
                    self._shapeless.add((owner, label))
        top = max([2, *(DIMENSION[cell] for cell, _ in self.elements.values())])
        body = self._by_type([label for label, (cell, _) in self.elements.items() if DIMENSION[cell] == top])
        self.cells = {label: row for row, label in enumerate(label for part in body for label in part)}
        self.blocks = [self._block(part) for part in body]

    def _by_type(self, labels: list[Label]) -> list[list[Label]]:
        parts = defaultdict(list)
        for label in labels:
            cell, nodes = self.elements[label]
            parts[cell, len(nodes)].append(label)
        return list(parts.values())

    def _block(self, labels: list[Label]) -> Block:
        return from_vtk(self.elements[labels[0]][0], np.array([self.elements[label][1] for label in labels]))

    def _faces(self, label: Label) -> dict[str, list[int]]:
        cell, nodes = self.elements[label]
        faces = enumerate(_FACES.get(cell, []), start=1)
        return {f"S{i}": [nodes[int(digit) - 1] for digit in digits] for i, digits in faces}

    @cached_property
    def _sharing(self) -> Counter[frozenset[int]]:
        """How many cells have each face. Layers of elements on the same nodes count once."""
        distinct = {frozenset(self.elements[label][1]): label for label in self.cells}.values()
        return Counter(frozenset(side) for label in distinct for side in self._faces(label).values())

    def group(self, keyword: str, name: str, labels: list[Label], faces: list[str]) -> Group:
        def indices(values: list) -> np.ndarray:
            return np.array(values, dtype=np.int64)

        of_nodes = keyword == "nset" or set(faces) == {"node"}
        if not of_nodes and not self._shapeless.isdisjoint(labels):
            kept = [i for i, label in enumerate(labels) if label not in self._shapeless]
            labels, faces = [labels[i] for i in kept], [faces[i] for i in kept]
            if not kept:
                return Group(name, "cells", indices([]), fault="its elements are left out of the body")
        known = self.nodes if of_nodes else self.elements
        if missing := [label for label in labels if label not in known]:
            fault = f"its {'node' if of_nodes else 'element'} {missing[0][1]} is not defined"
            return Group(name, "cells" if keyword == "elset" else "nodes", indices([]), fault=fault)
        if of_nodes:
            return Group(name, "nodes", indices([self.nodes[label] for label in labels]))
        inside = [self.cells[label] for label in labels if label in self.cells]
        if labels and not inside:
            return entity_group(name, [self._block(part) for part in self._by_type(labels)])
        if keyword == "elset":
            return Group(name, "cells", indices(inside))
        rows: list[list[int]] = []
        for label, face in zip(labels, faces, strict=True):
            sides = self._faces(label)
            if face == FREE_FACES:
                rows += [side for side in sides.values() if self._sharing[frozenset(side)] == 1]
            elif face in sides:
                rows.append(sides[face])
            if (face != FREE_FACES and face not in sides) or (rows and len(rows[-1]) != len(rows[0])):
                fault = "each of its lines must name a face S1, S2, ..., or none for the free faces"
                return Group(name, "nodes", indices([]), fault=fault)
        return Group(name, "entities", indices(rows)) if rows else Group(name, "nodes", indices([]))


def _groups(scopes: dict[str, Scope], mesh: _Joined) -> list[Group]:
    """A part's set is named "instance.set" where its own name alone would not tell which is meant."""
    uses = Counter(key for scope in scopes.values() for key in scope.sets)
    groups: list[Group] = []
    boundaries: set[str] = set()
    for wanted in ("nset", "surface", "elset"):
        for owner, scope in scopes.items():
            for key, members in scope.sets.items():
                if key[0] != wanted or (wanted == "elset" and members.internal):
                    continue
                name, alias = members.name, f"{scope.name}.{members.name}" if owner else ""
                if owner and uses[key] > 1:
                    name, alias = alias, name
                labels = [(inner or owner, label) for inner, label, _ in members.items]
                group = mesh.group(wanted, name, labels, [face for _, _, face in members.items])
                group = replace(group, fault=members.fault or group.fault)
                if group.kind != "cells":
                    if name.lower() in boundaries:
                        name, alias = f"{wanted}:{name}", ""
                    boundaries.add(name.lower())
                groups.append(replace(group, name=name, alias=alias))
    return groups
