"""The nodes, elements, sets and instances that the cards of an Abaqus input file define."""

import copy
import re
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.abaqus_cards import Card, numbers
from fe_chaindamage.meshing.record import MAX_CELLS, SUPPORTED, require_cell_count

_PLANE = r"(?:CPS|CPEG?|CG?AX|DC2D|DCAX|M3D|R3D|SFM3D|S|STRI)"
# A pattern for the start of the type's name, the cell, and its number of nodes.
_ELEMENTS = [
    (r"D?C3D4", "tetrahedron", 4),
    (r"D?C3D10", "tetrahedron", 10),
    (r"D?C3D8", "hexahedron", 8),
    (r"D?C3D20", "hexahedron", 20),
    (_PLANE + "3", "triangle", 3),
    (_PLANE + "6", "triangle", 6),
    (_PLANE + "4", "quadrilateral", 4),
    (_PLANE + "8", "quadrilateral", 8),
    (_PLANE + "9", "quadrilateral", 9),
    (r"T[23]D2|B[23][13]|R2D2|RAX2", "interval", 2),
    (r"T[23]D3|B[23]2", "interval", 3),
    (r"MASS|ROTARYI", "point", 1),
]
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy")


@dataclass
class Members:
    """A set or a surface. Each item is (instance, label, face); "" is the scope that holds the set."""

    name: str
    items: list[tuple[str, int, str]] = field(default_factory=list)
    internal: bool = False


@dataclass
class Scope:
    """A part, an instance, or what lies outside both. Sets are keyed by keyword and lower-case name."""

    name: str = ""
    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: dict[int, tuple[str, list[int]]] = field(default_factory=dict)
    sets: dict[tuple[str, str], Members] = field(default_factory=dict)

    def members(self, keyword: str, name: str) -> Members:
        return self.sets.setdefault((keyword, name.strip().lower()), Members(name))


def read_scopes(cards: list[Card]) -> dict[str, Scope]:
    """The instances by lower-case name, and under "" whatever is defined outside them."""
    scopes, parts = {"": Scope()}, dict[str, Scope]()
    scope, opened = scopes[""], list[Card]()
    for card in cards:
        if card.keyword in ("part", "assembly", "instance"):
            opened.append(card)
        if card.keyword == "part":
            scope = parts[card.required("name").lower()] = Scope(card.required("name"))
        elif card.keyword == "instance":
            if card.required("part").lower() not in parts:
                raise InputError(f'{card.where}: the part "{card.required("part")}" is not defined')
            part = parts[card.required("part").lower()]
            require_cell_count(len(part.elements) + sum(len(other.elements) for other in scopes.values()))
            scope = Scope(
                card.required("name"), dict(part.nodes), dict(part.elements), copy.deepcopy(part.sets)
            )
            scopes[scope.name.lower()] = scope
        elif card.keyword in ("endpart", "endassembly", "endinstance"):
            if not opened or opened[-1].keyword != card.keyword[3:]:
                raise InputError(f"{card.where}: this *End closes nothing; export the file again")
            if (start := opened.pop()).keyword == "instance":
                _position(scope, start)
            scope = scopes[""]
        elif card.keyword == "node":
            _nodes(scope, card)
        elif card.keyword == "element":
            _elements(scope, card)
        elif card.keyword in ("nset", "elset", "surface"):
            _set(scopes, scope, card)
        elif card.keyword in _GENERATORS or (card.keyword == "system" and card.rows):
            raise InputError(f"{card.where}: *{card.keyword} is not supported; list every node and element")
    if opened:
        raise InputError(
            f"is truncated: the *{opened[-1].keyword} of {opened[-1].where} has no *End; export it again"
        )
    if len(scopes) == 1 and parts:
        if len(parts) > 1:
            raise InputError(
                "has several parts but no *Instance, so it may be truncated; export the assembly"
            )
        scopes |= parts
    return scopes


def _nodes(scope: Scope, card: Card) -> None:
    if card.parameters.get("system", "R").upper() != "R":
        raise InputError(f"{card.where}: only Cartesian coordinates are supported; export without system=")
    for where, fields in card.rows:
        (label,) = numbers(int, where, fields[:1])
        x = [*numbers(float, where, fields[1:4]), 0.0, 0.0, 0.0][:3]
        if len(fields) < 3:
            raise InputError(f"{where}: node {label} needs at least two coordinates")
        if scope.nodes.setdefault(label, x) != x:
            raise InputError(f"{where}: node {label} is defined twice; renumber the nodes")
        if "nset" in card.parameters:
            scope.members("nset", card.required("nset")).items.append(("", label, ""))


def _elements(scope: Scope, card: Card) -> None:
    kind = card.required("type").upper()
    known = [(cell, size) for pattern, cell, size in _ELEMENTS if re.match(pattern, kind)]
    if not known:
        raise InputError(f"{card.where}: elements of type {kind} are not supported; remesh with {SUPPORTED}")
    cell, size = known[0]
    values: list[int] = []
    for where, fields in card.rows:  # a long element goes on over several lines
        values += numbers(int, where, fields)
        if len(values) > size + 1:
            break
        if len(values) == size + 1:
            label, *nodes = values
            element = (cell, [nodes[0], nodes[-1]] if cell == "interval" else nodes)
            if scope.elements.setdefault(label, element) != element:
                raise InputError(f"{where}: element {label} is defined twice; renumber the elements")
            if "elset" in card.parameters:
                scope.members("elset", card.required("elset")).items.append(("", label, ""))
            values = []
    if values:
        raise InputError(
            f"{where}: element {values[0]} does not have the {size} nodes of a {kind}; is it truncated?"
        )


def _set(scopes: dict[str, Scope], scope: Scope, card: Card) -> None:
    def lookup(keyword: str, word: str, where: str) -> list[tuple[str, int, str]]:
        """What a label or a set's name stands for. Either may have its instance in front."""
        owner, name = card.parameters.get("instance", "").lower(), word.strip().lower()
        prefix, _, rest = name.partition(".")
        if not owner and rest and prefix in scopes:
            owner, name = prefix, rest
        if owner not in scopes:
            raise InputError(f'{where}: the instance "{card.parameters["instance"]}" is not defined')
        if name.isdecimal():
            return [(owner, int(name), "")]
        found = (scopes[owner] if owner else scope).sets.get((keyword, name))
        if found is None:
            raise InputError(f'{where}: "{word[:60]}" is neither a label nor an earlier *{keyword}')
        return [(inner or owner, label, "") for inner, label, _ in found.items]

    if card.keyword == "surface":
        kind = card.parameters.get("type", "element").lower()
        if kind in ("element", "node") and not card.parameters.keys() & {"combine", "crop"}:
            items = scope.members("surface", card.required("name")).items
            for where, (word, *rest) in card.rows:
                face = "node" if kind == "node" else "".join(rest[:1]).upper() or "free"
                found = lookup("nset" if kind == "node" else "elset", word, where)
                items += [(owner, label, face) for owner, label, _ in found]
        return
    members = scope.members(card.keyword, card.required(card.keyword))
    members.internal = "internal" in card.parameters
    if card.keyword == "nset" and "elset" in card.parameters:
        for owner, label, _ in lookup("elset", card.required("elset"), card.where):
            elements = (scopes[owner] if owner else scope).elements
            if label not in elements:
                raise InputError(f"{card.where}: element {label} is not defined")
            members.items += [(owner, node, "") for node in elements[label][1]]
    for where, fields in card.rows:
        if "generate" in card.parameters:
            first, last, step = [*numbers(int, where, fields), 0, 0][:3]
            labels = range(first, last + 1, step or 1)
            if step < 0 or not 0 <= last - first < MAX_CELLS * (step or 1):
                raise InputError(
                    f"{where}: expected the first label, the last and a step, within the size limit"
                )
            ((owner, _, _),) = lookup(card.keyword, "0", where)
            members.items += [(owner, label, "") for label in labels]
        else:
            members.items += [item for word in fields if word for item in lookup(card.keyword, word, where)]


def _position(scope: Scope, card: Card) -> None:
    """Translate an instance, then turn it about the axis through two points."""
    if not card.rows or not scope.nodes:
        return
    x = np.array(list(scope.nodes.values()))
    for where, fields in card.rows:
        values = np.array(numbers(float, where, fields))
        if len(values) <= 3:
            x[:, : len(values)] += values
        elif len(values) == 7 and (axis := values[3:6] - values[:3]).any():
            turn = Rotation.from_rotvec(values[6] * axis / np.linalg.norm(axis), degrees=True)
            x = values[:3] + turn.apply(x - values[:3])
        else:
            raise InputError(f"{where}: expected a translation, or two points of an axis and an angle")
    scope.nodes = dict(zip(scope.nodes, x.tolist(), strict=True))
