"""The syntax of an Abaqus input file: keyword lines, each with its data lines."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path

from fe_chaindamage.errors import InputError
from fe_chaindamage.meshing.readers.abaqus.keywords import FLAGS, whole_keyword, whole_parameter
from fe_chaindamage.meshing.readers.text import mesh_text, require_whole_number

_FIELD = re.compile(r'(?:"[^"]*"|[^,])*')
_LISTS = ("node", "element", "nset", "elset")


@dataclass(frozen=True)
class Card:
    """A keyword and its parameters' names, whole, in lower case without spaces, and its rows of data."""

    keyword: str
    parameters: dict[str, str]
    where: str
    rows: list[tuple[str, list[str]]] = field(default_factory=list)  # (where, fields)

    def required(self, name: str) -> str:
        if not self.parameters.get(name):
            raise InputError(f"{self.where}: *{self.keyword} needs the parameter {name}=")
        return self.parameters[name]


def read_cards(path: Path) -> list[Card]:
    """The file's cards, with included files in place and without comments."""
    cards: list[Card] = []
    _read(path, cards, ())
    return cards


def numbers[T](convert: Callable[[str], T], where: str, fields: list[str]) -> list[T]:
    """The fields as numbers. As in Fortran, a blank is zero and an exponent may start with D."""
    try:
        return [convert(text.lower().replace("d", "e") or "0") for text in fields]
    except ValueError:
        raise InputError(
            f'{where}: expected numbers between commas, not "{", ".join(fields)[:60]}"'
        ) from None


def _read(path: Path, cards: list[Card], parents: tuple[Path, ...]) -> None:
    if path.resolve() in parents:
        raise InputError(f"{path.name} includes itself; remove that *Include")
    text = mesh_text(path.read_bytes())
    for number, line in _lines(text):
        where = f"line {number} of {path.name}" if parents else f"line {number}"
        fields = _fields(line)
        if not line.startswith("*"):
            if cards and fields:
                cards[-1].rows.append((where, fields))
            continue
        keyword = whole_keyword(_key(fields[0][1:]), where)
        pairs = (word.partition("=") for word in fields[1:] if word)
        parameters = {whole_parameter(keyword, _key(n), where): v.strip().strip('"') for n, _, v in pairs}
        card = Card(keyword, parameters, where)
        if keyword != "include":
            cards.append(card)
        if keyword == "include" or (keyword in _LISTS and "input" in parameters):
            other = (parents[0].parent if parents else path.parent) / card.required("input").replace(
                "\\", "/"
            )
            if not other.is_file() and (path.parent / other.name).is_file():
                other = path.parent / other.name
            if not other.is_file():
                raise InputError(f"{where}: the included file {other} is missing")
            _read(other, cards, (*parents, path.resolve()))
    # Nothing closes a list of numbers, so a cut inside its last one would pass for another node.
    last = text.rpartition("\n")[2].strip()
    if last and not last.startswith("*") and cards and cards[-1].keyword in _LISTS:
        _require_whole_line(path.name if parents else "it", last, cards)


def _require_whole_line(file: str, line: str, cards: list[Card]) -> None:
    """Of a last line without a line break, only a last label that cannot have lost digits is trusted."""
    keyword, word = cards[-1].keyword, line.rpartition(",")[2].strip()
    if keyword == "node" or "generate" in cards[-1].parameters:
        raise InputError(
            f"{file} has no line break after its last data line;"
            " add one at its end or, if it is truncated, export it again"
        )
    source = "element" if keyword == "elset" else "node"
    labels = (fields[0] for card in cards if card.keyword == source for _, fields in card.rows)
    names = (card.parameters.get(keyword, "").lower() for card in cards)
    if word:  # else a comma closes the last label
        require_whole_number(file, word.lower(), chain(labels, names))


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Numbered lines. A keyword line that ends with a comma goes on if the next line holds a parameter."""
    lines = [(i, line.strip()) for i, line in enumerate(text.split("\n"), start=1)]
    held: tuple[int, str] | None = None
    for number, line in lines:
        if not line or line.startswith("**"):
            continue
        if held and held[1].startswith("*") and held[1].endswith(",") and _holds_parameters(line):
            held = (held[0], held[1] + line)
            continue
        if held:
            yield held
        held = (number, line)
    if held:
        yield held


def _holds_parameters(line: str) -> bool:
    flags = (any(flag.startswith(_key(word)) for flag in FLAGS) for word in line.split(",") if word.strip())
    return not line.startswith("*") and ("=" in line or all(flags))


def _fields(line: str) -> list[str]:
    words = [word for word in _FIELD.findall(line) if word] if '"' in line else line.split(",")
    fields = [word.strip() for word in words]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def _key(text: str) -> str:
    return "".join(text.split()).lower()
