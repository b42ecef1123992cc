"""The mesh of an Abaqus input file: its instances joined in one record, with their sets and surfaces."""

from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.abaqus_cards import read_cards
from fe_chaindamage.meshing.abaqus_model import Scope, read_scopes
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
                f"ends within its elements while {unused} nodes are unused, so it may be truncated;"
                " export it again or, if it is whole, end it with an *Elset"
            )
    return Record(points, mesh.blocks, _groups(scopes, mesh))


class _Joined:
    """One numbering for the nodes and for the cells of all instances."""

    def __init__(self, scopes: dict[str, Scope]) -> None:
        labels = ((owner, label) for owner, scope in scopes.items() for label in scope.nodes)
        self.nodes = {label: row for row, label in enumerate(labels)}
        self.elements: dict[Label, tuple[str, list[int]]] = {}
        for owner, scope in scopes.items():
            for label, (cell, nodes) in scope.elements.items():
                if missing := [node for node in nodes if node not in scope.nodes]:
                    raise InputError(f"element {label} refers to node {missing[0]}, which is not defined")
                self.elements[owner, label] = cell, [self.nodes[owner, node] for node in nodes]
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

    def group(self, keyword: str, name: str, labels: list[Label], faces: list[str]) -> Group:
        def indices(values: list) -> np.ndarray:
            return np.array(values, dtype=np.int64)

        of_nodes = keyword == "nset" or set(faces) == {"node"}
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
            cell, nodes = self.elements[label]
            vertices = {f"S{i}": digits for i, digits in enumerate(_FACES.get(cell, []), start=1)}.get(face)
            if vertices is None or (rows and len(vertices) != len(rows[0])):
                return Group(
                    name, "nodes", indices([]), fault="each of its lines must name a face S1, S2, ..."
                )
            rows.append([nodes[int(digit) - 1] for digit in vertices])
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
                if group.kind != "cells":
                    if name.lower() in boundaries:
                        name, alias = f"{wanted}:{name}", ""
                    boundaries.add(name.lower())
                groups.append(replace(group, name=name, alias=alias))
    return groups
