"""The syntax of a Nastran deck: includes, the bulk data, and its cards in small, large and free fields."""

import re
from collections.abc import Iterator
from pathlib import Path

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers.text import mesh_text

type Card = list[str]  # its name, and its fields

_INCLUDE = re.compile(
    r"""(?im)^[ \t]*INCLUDE(?![\w=])[\s,]*(?:'([^']*)'|"([^"]*)"|([^\s$]+))|^INCLUDE(\S+)"""
)
_BULK = re.compile(r"(?im)^[ \t]*BEGIN[ \t]+(\w+).*")
_END = re.compile(r"(?im)^[ \t]*ENDDATA")
# The start of a node or an element, however it is spaced.
MESH_CARD = re.compile(
    r"(?im)^[ \t]*(GRID|C(?:TRI|TRAX|QUAD|TETRA|HEXA|PENTA|PYRA|PLST|SHEAR)\w*)\*?[ \t,;]+\d"
)
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+])")  # as in 1.5-3


def deck_text(path: Path, parents: tuple[Path, ...] = ()) -> str:
    """The file with its includes in place."""
    if path.resolve() in parents:
        raise InputError(f"{path.name} includes itself; remove that INCLUDE")

    def included(found: re.Match[str]) -> str:
        name = "".join(line.strip() for line in "".join(found.groups("")).split("\n")).replace("\\", "/")
        for folder in (path.parent, *(parent.parent for parent in parents)):
            if (folder / name).is_file():
                return deck_text(folder / name, (*parents, path.resolve())) + "\n"
        raise InputError(f"the included file {path.parent / name} is missing")

    return _INCLUDE.sub(included, mesh_text(path.read_bytes()).replace("\N{NO-BREAK SPACE}", " "))


def bulk_data(text: str) -> tuple[str, list[str]]:
    """What lies between BEGIN BULK and ENDDATA, with notes on any of the mesh that lies outside."""
    if [word.upper() for word in _BULK.findall(text)] not in ([], ["BULK"]):
        raise InputError("has several BEGIN sections; export one mesh, without superelements")
    *before, rest = _BULK.split(text)
    bulk, *after = _END.split(rest, maxsplit=1)
    if not after:
        raise InputError("has no ENDDATA; add that line at its end or, if it is truncated, export it again")
    outside = {"before BEGIN BULK": "".join(before[:1]), "after ENDDATA": after[0]}
    return bulk, [
        f"{count} nodes and elements {where} are left out; if that line is in an included file, remove it"
        for where, part in outside.items()
        if (count := len(MESH_CARD.findall(part)))
    ]


def read_cards(bulk: str) -> Iterator[Card]:
    """Each card, with its continuations."""
    card: Card = []
    for whole in bulk.upper().split("\n"):
        line = whole.partition("$")[0].expandtabs(8).rstrip()
        if not line or line.lstrip().startswith(("#", "//")):
            continue
        head = (line.partition(",")[0] if "," in line else line[:8]).strip()
        count = 4 if "*" in head else 8
        if "," in line:
            fields = line.split(",")[1:]
            if len(fields) == count + 1 and not fields[-1].strip().isdecimal():
                fields.pop()  # the mark of a continuation
        else:
            fields = [line[i : i + 64 // count] for i in range(8, 72, 64 // count)]
        name = head.rstrip("*_ ")  # meshio marks its second-order solids with _
        if _is_misplaced(line, name):
            raise InputError(
                f'the card "{" ".join(line.split())[:60]}" is out of its columns;'
                " give each field 8 columns from the start of the line, or put commas between the fields"
            )
        if head and head[0] not in "+*":
            if card:
                yield card
            card = [name]
        if card:
            card += [word.strip() for word in fields] + [""] * (count - len(fields))
    if card:
        yield card


def _is_misplaced(line: str, name: str) -> bool:
    """Whether a node or an element would pass for another card or a continuation, or have numbers cut."""
    start = MESH_CARD.match(line)
    if start is None:
        return False
    cut = any(" " not in line[i - 1 : i + 1] for i in range(8, min(len(line), 72), 8))
    return start[1].rstrip("_") != name or (cut and line[0] == " " and "," not in line)


def integer(card: Card, word: str) -> int:
    """A field's value. A blank is zero."""
    try:
        return int(word or 0)
    except ValueError:
        raise InputError(f'{card[0]} {card[1]}: "{word}" is not a whole number; check its columns') from None


def real(card: Card, word: str) -> float:
    """A field's value. An exponent may start with D, or with its sign alone."""
    try:
        return float(_BARE_EXPONENT.sub("E", word.replace("D", "E")) or 0)
    except ValueError:
        raise InputError(f'{card[0]} {card[1]}: "{word}" is not a number; check its columns') from None
