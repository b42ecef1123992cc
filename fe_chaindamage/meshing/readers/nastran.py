"""Nastran bulk data, read by meshio. A property's number names its group.

meshio passes over includes, large-field elements and coordinate systems without a word, and takes a shell's
thickness for a node. So it gets only the nodes and elements, rewritten one to a line.
"""

import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers.meshio_files import blocks_of, through_meshio
from fe_chaindamage.meshing.readers.tagged import tagged_record
from fe_chaindamage.meshing.readers.text import mesh_text
from fe_chaindamage.meshing.record import DIMENSION, SUPPORTED, Record

# For each card: the most nodes that it has, and meshio's card for each number of them.
_TRIANGLES, _QUADRILATERALS = {3: "CTRIA3", 6: "CTRIA6"}, {4: "CQUAD4", 8: "CQUAD8", 9: "CQUAD9"}
_ELEMENTS = {
    **dict.fromkeys(("CROD", "CBAR", "CBEAM"), (2, {2: "CROD"})),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CPLSTS3", "CPLSTN3"), (3, _TRIANGLES)),
    **dict.fromkeys(("CTRIA6", "CPLSTS6", "CPLSTN6"), (6, _TRIANGLES)),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR", "CPLSTS4", "CPLSTN4"), (4, _QUADRILATERALS)),
    **dict.fromkeys(("CQUAD8", "CPLSTS8", "CPLSTN8"), (8, _QUADRILATERALS)),
    **dict.fromkeys(("CQUAD", "CQUAD9"), (9, _QUADRILATERALS)),
    "CTETRA": (10, {4: "CTETRA", 10: "CTETRA"}),
    "CHEXA": (20, {8: "CHEXA", 20: "CHEXA"}),
}
_OTHER_CELLS = re.compile(r"C(PENTA|PYRA|TRI|TRAX|QUAD|QDX|HEX|TETR)")
_LEFT_OUT = re.compile(r"C(?!ORD)|RB[AE]|RROD|RSPLINE|MPC")  # springs, masses, rigid elements and ties
_INCLUDE = re.compile(r"""^INCLUDE\s*(?:'([^']*)'|"([^"]*)"|(\S+))""", re.IGNORECASE | re.MULTILINE)
_BULK = re.compile(r"^[ \t]*BEGIN\s+(\w+).*", re.IGNORECASE | re.MULTILINE)


def read_bdf(path: Path) -> Record:
    text = _text(path, ())
    if [word.upper() for word in _BULK.findall(text)] not in ([], ["BULK"]):
        raise InputError("has several BEGIN sections; export one mesh, without superelements")
    bulk, *end = re.split(r"(?im)^ENDDATA", _BULK.split(text)[-1], maxsplit=1)
    if not end:
        raise InputError(
            "has no ENDDATA, so it may be truncated; export it again or, if it is whole, add that line"
        )
    cards = list(_cards(bulk))
    _require_basic_coordinates(cards)
    lines, left_out = [], Counter[str]()
    for name, *fields in cards:
        if name == "GRID":
            x = [word.replace("D", "E") or "0" for word in [*fields, "", "", "", ""][2:5]]
            lines.append(",".join([name, fields[0], "", *x]))
        elif name in _ELEMENTS:
            lines.append(_element(name, fields))
        elif _OTHER_CELLS.match(name):
            raise InputError(f"has elements of type {name}; remesh with {SUPPORTED}")
        elif name.startswith("="):
            raise InputError("repeats cards with =, which is not supported; list every node and element")
        elif _LEFT_OUT.match(name):
            left_out[name] += 1
    with through_meshio("Nastran bulk data") as meshio:
        mesh = meshio.nastran.read(io.StringIO("\n".join(["BEGIN BULK", *lines, "ENDDATA\n"])))
    pieces = list(zip(blocks_of(mesh), mesh.cell_data.get("nastran:ref", []), strict=True))
    record = tagged_record(mesh.points, [(block, {"property": numbers}) for block, numbers in pieces])
    top = max((DIMENSION[block.cell] for block in record.blocks), default=2)
    lower = sum(len(block.nodes) for block, _ in pieces if DIMENSION[block.cell] < top)
    notes = [f"{lower} bars or shells are no part of the body, and only name boundaries"] if lower else []
    if left_out:
        notes.append("left out: " + ", ".join(f"{count} {name}" for name, count in left_out.items()))
    return replace(record, groups=[group for group in record.groups if group.number], notes=notes)


def _element(name: str, fields: list[str]) -> str:
    most, plain = _ELEMENTS[name]
    nodes = [word for word in fields[2 : 2 + most] if word not in ("", "0")]
    if len(nodes) not in plain or nodes != fields[2 : 2 + len(nodes)]:
        raise InputError(f"{name} {fields[0]} lacks some of its nodes; remesh with {SUPPORTED}")
    return ",".join([plain[len(nodes)], fields[0], fields[1] or "0", *nodes])


def _require_basic_coordinates(cards: list[list[str]]) -> None:
    """meshio writes its own labels where a node names its system, so only systems that exist count."""
    defined = {
        card[i] for card in cards if card[0].startswith("CORD") for i in (1, 5)[: 1 + ("1" in card[0])]
    }
    for name, label, system, *_ in cards:
        if name in ("GRID", "GRDSET") and system in defined - {"", "0"}:
            raise InputError(
                f"{name} {label} uses the coordinate system {system}; export the nodes in the basic system"
            )


def _text(path: Path, parents: tuple[Path, ...]) -> str:
    """The file with its includes in place."""
    if path.resolve() in parents:
        raise InputError(f"{path.name} includes itself; remove that INCLUDE")

    def included(found: re.Match[str]) -> str:
        name = "".join(line.strip() for line in "".join(found.groups("")).split("\n")).replace("\\", "/")
        for folder in (path.parent, *(parent.parent for parent in parents)):
            if (folder / name).is_file():
                return _text(folder / name, (*parents, path.resolve())) + "\n"
        raise InputError(f"the included file {path.parent / name} is missing")

    return _INCLUDE.sub(included, mesh_text(path.read_bytes()))


def _cards(bulk: str) -> Iterator[list[str]]:
    """Each card's name and fields, from small, large and free formats, with its continuations."""
    card: list[str] = []
    for whole in bulk.upper().split("\n"):
        line = whole.partition("$")[0].expandtabs(8).rstrip()
        if not line or line.startswith(("#", "//")):
            continue
        head = (line.partition(",")[0] if "," in line else line[:8]).strip()
        count = 4 if "*" in head else 8
        if "," in line:
            fields = line.split(",")[1:]
            if len(fields) == count + 1 and not fields[-1].strip().isdecimal():
                fields.pop()  # the mark of a continuation
        else:
            fields = [line[i : i + 64 // count] for i in range(8, 72, 64 // count)]
        if head and head[0] not in "+*":
            if card:
                yield card
            card = [head.rstrip("*_ ")]  # meshio marks its second-order solids with _
        if card:
            card += [word.strip() for word in fields] + [""] * (count - len(fields))
    if card:
        yield card
