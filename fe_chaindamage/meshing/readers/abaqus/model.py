"""The nodes, elements, sets and instances that the cards of an Abaqus input file define."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers.abaqus.cards import Card, numbers
from fe_chaindamage.meshing.readers.abaqus.elements import Element, read_elements
from fe_chaindamage.meshing.readers.abaqus.keywords import GENERATORS, spelled_out
from fe_chaindamage.meshing.record import MAX_CELLS, require_cell_count

FREE_FACES = "free"  # what a surface takes of an element when it names no face


@dataclass
class Members:
    """A set or a surface. Each item is (instance, label, face); "" is the scope that holds the set."""

    name: str
    items: list[tuple[str, int, str]] = field(default_factory=list)
    internal: bool = False
    fault: str = ""


@dataclass
class Scope:
    """A part, an instance, or what lies outside both. Sets are keyed by keyword and lower-case name."""

    name: str = ""
    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: dict[int, Element] = field(default_factory=dict)
    sets: dict[tuple[str, str], Members] = field(default_factory=dict)
    moved: set[int] = field(default_factory=set)  # nodes that a later line put elsewhere

    def members(self, keyword: str, name: str) -> Members:
        return self.sets.setdefault((keyword, name.strip().lower()), Members(name))


def read_scopes(cards: list[Card]) -> dict[str, Scope]:
    """The instances by lower-case name, and under "" whatever is defined outside them."""
    scopes, parts = {"": Scope()}, dict[str, Scope]()
    scope, opened = scopes[""], list[Card]()
    user_types: dict[str, Card] = {}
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
            copies = dict(part.nodes), dict(part.elements), copy.deepcopy(part.sets), set(part.moved)
            scope = Scope(card.required("name"), *copies)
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
            _elements(scope, card, user_types)
        elif card.keyword == "userelement":
            user_types[card.required("type").upper()] = card
        elif card.keyword in ("nset", "elset", "surface"):
            _set(scopes, scope, card)
        elif card.keyword in GENERATORS or (card.keyword == "system" and card.rows):
            raise InputError(f"{card.where}: *{card.keyword} is not supported; list every node and element")
    if opened:
        raise InputError(
            f"is truncated: the *{opened[-1].keyword} of {opened[-1].where} has no *End; export it again"
        )
    if len(scopes) == 1 and parts:
        if len(parts) > 1:
            raise InputError("has several parts but no *Instance to place them; export the assembly")
        scopes |= parts
    return scopes


def _nodes(scope: Scope, card: Card) -> None:
    if not card.parameters.get("system", "R").upper().startswith("R"):
        raise InputError(f"{card.where}: only Cartesian coordinates are supported; export without system=")
    for where, fields in card.rows:
        (label,) = numbers(int, where, fields[:1])
        x = [*numbers(float, where, fields[1:4]), 0.0, 0.0, 0.0][:3]
        if len(fields) < 3:
            raise InputError(f"{where}: node {label} needs at least two coordinates")
        if scope.nodes.get(label, x) != x:
            scope.moved.add(label)
        scope.nodes[label] = x
        if "nset" in card.parameters:
            scope.members("nset", card.required("nset")).items.append(("", label, ""))


def _elements(scope: Scope, card: Card, user_types: dict[str, Card]) -> None:
    for where, label, element in read_elements(card, user_types):
        if scope.elements.setdefault(label, element)[:2] != element[:2]:
            raise InputError(f"{where}: element {label} is defined twice; renumber the elements")
        if "elset" in card.parameters:
            scope.members("elset", card.required("elset")).items.append(("", label, ""))


def _set(scopes: dict[str, Scope], scope: Scope, card: Card) -> None:
    def lookup(keyword: str, word: str, where: str) -> list[tuple[str, int, str]]:
        """What a label or a set's name stands for. Either may have its instance in front, and quotes."""
        owner, name = card.parameters.get("instance", "").lower(), word.replace('"', "").strip().lower()
        if not owner and (keyword, name) not in scope.sets:
            owner, name = _split_instance(scopes, name)
        if owner not in scopes:
            raise InputError(f'{where}: the instance "{card.parameters["instance"]}" is not defined')
        found = (scopes[owner] if owner else scope).sets.get((keyword, name))
        if name.isdecimal() and not (found and word.endswith('"')):
            return [(owner, int(name), "")]
        if found is None:
            raise InputError(f'{where}: "{word[:60]}" is neither a label nor an earlier *{keyword}')
        return [(inner or owner, label, face) for inner, label, face in found.items]

    if card.keyword == "surface":
        _surface(scope.members("surface", card.required("name")), card, lookup)
        return
    members = scope.members(card.keyword, card.required(card.keyword))
    members.internal = "internal" in card.parameters
    if card.keyword == "nset" and "elset" in card.parameters:
        for owner, label, _ in lookup("elset", card.required("elset"), card.where):
            elements = (scopes[owner] if owner else scope).elements
            if label not in elements:
                raise InputError(f"{card.where}: element {label} is not defined")
            members.items += [(owner, node, "") for node in elements[label].nodes]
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


def _split_instance(scopes: dict[str, Scope], name: str) -> tuple[str, str]:
    """The instance and the rest of "instance.name" or "assembly.instance.name"."""
    for text in (name, name.partition(".")[2]):
        for owner in sorted(filter(None, scopes), key=len, reverse=True):
            if text.startswith(f"{owner}."):
                return owner, text[len(owner) + 1 :]
    return "", name


def _surface(
    members: Members, card: Card, lookup: Callable[[str, str, str], list[tuple[str, int, str]]]
) -> None:
    kind = spelled_out(card.parameters.get("type", "element").lower(), ("element", "node"), card.where)
    if card.parameters.keys() & {"combine", "crop"} or kind not in ("element", "node"):
        members.fault = "it is analytical, combined or cropped; list its faces or nodes"
        return
    for where, (word, *rest) in card.rows:
        face = "node" if kind == "node" else "".join(rest[:1]).upper() or FREE_FACES
        found = lookup("nset" if kind == "node" else "elset", word, where)
        members.items += [(owner, label, face) for owner, label, _ in found]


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
