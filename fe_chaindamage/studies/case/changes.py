"""Changes to the keys of a case file, as `--set` makes them for a sweep."""

import copy
import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from fe_chaindamage.errors import InputError, describe
from fe_chaindamage.formats.toml_file import ChangedFile, Table, load_toml

_WORD = r"[\w-]+"
_ENTRY = r"\[([^\[\]]+)\]"
_KEY = re.compile(rf"{_WORD}(\.{_WORD}|{_ENTRY})*")
_BESIDE_FILE = ("file", "bulk_modulus", "cavitation", "toughness")  # a case's keys, and no material file's
_RIVALS = {"damage.length": "damage.toughness", "damage.toughness": "damage.length"}
_NAMING = ("name", "on")  # the keys by which an entry of an array of tables can be chosen


def plain_changes(changes: Mapping[str, Any] | None) -> dict[str, Any]:
    """In the types that a TOML file has."""
    if not isinstance(changes, Mapping | None):
        raise InputError(
            f'changes must be a dict, as in {{"damage.toughness": 0.8}}, not {describe(changes)}'
        )
    for key in changes or {}:
        if not isinstance(key, str) or not _KEY.fullmatch(key):
            raise InputError(f"{key!r} is not a key such as damage.toughness or boundary[2].displacement.y")
    return {key: None if value is None else _plain(key, value) for key, value in (changes or {}).items()}


def _plain(key: str, value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _plain(key, item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(key, item) for item in value]
    if not isinstance(value, str | int | float | PathLike):
        raise InputError(f"{key}: a case file cannot hold {describe(value)}")
    return fspath(value) if isinstance(value, PathLike) else value


def changed(top: Table, changes: Mapping[str, Any]) -> Table:
    """The file as if it had been edited. A value of None removes its key. No file is written."""
    values = copy.deepcopy(dict(top.values))
    places, removals = {key: _words(key) for key in changes}, []
    # A table or a file that is replaced comes before the changes within it.
    for key in sorted(changes, key=lambda key: (len(places[key]), places[key][-1] != "file")):
        with top.blame(key):
            holder, place = _locate(values, places[key], top.file, create=changes[key] is not None)
        if changes[key] is None:
            removals.append((holder, place))
            continue
        holder[place] = copy.deepcopy(changes[key])
        if key in _RIVALS and _RIVALS[key] not in changes:
            holder.pop(_words(_RIVALS[key])[-1], None)
    # Last, and from the back, so that every number means the entry that it means in the file.
    for holder, place in sorted(removals, key=lambda pair: -pair[1] if isinstance(pair[1], int) else 0):
        del holder[place]
    return replace(top, values=values)


def _words(key: str) -> list[str]:
    return [entry.strip(" \"'") or word for entry, word in re.findall(rf"{_ENTRY}|({_WORD})", key)]


def _locate(values: dict[str, Any], words: list[str], file: Path, create: bool) -> tuple[Any, str | int]:
    """The table or list that holds the key, and its place there."""
    holder: Any = values
    for depth, word in enumerate(words):
        if depth and words[depth - 1] == "material":
            holder, file = _material_holding(word, holder, file)
        if not isinstance(holder, dict | list):
            raise InputError(f"{words[depth - 1]} is {holder!r}, which has no parts; set all of it")
        place: Any = _entry(holder, word, words[depth - 1]) if isinstance(holder, list) else word
        if place == len(holder) if isinstance(holder, list) else place not in holder:
            if not create:
                raise InputError("is not in the file, so it cannot be removed")
            new: Any = [] if "".join(words[depth + 1 : depth + 2]).isdecimal() else {}
            holder.append(new) if isinstance(holder, list) else holder.update({place: new})
        if depth < len(words) - 1:
            holder = holder[place]
    return holder, place


def _entry(entries: list[Any], word: str, name: str) -> int:
    """By its number, which may be one beyond the last, or by its name."""
    if word.isdecimal():
        if not 1 <= int(word) <= len(entries) + 1:
            raise InputError(f"{name} has {len(entries)} entries, which are numbered from 1")
        return int(word) - 1
    names = [[str(e[key]) for key in _NAMING if key in e] if isinstance(e, dict) else [] for e in entries]
    found = [i for i, own in enumerate(names) if word in own]
    if len(found) != 1:
        choices = [f"{name}[{i}]" + (f' ("{own[0]}")' if own else "") for i, own in enumerate(names, 1)]
        raise InputError(f'"{word}" names {len(found)} entries of {name}; choose from {", ".join(choices)}')
    return found[0]


def _material_holding(word: str, material: Any, file: Path) -> tuple[Any, Path]:
    """The table in which a material's key is written, and its file: this one, or one that it refers to."""
    visited = set()
    while isinstance(material, dict) and "file" in material and word not in (*material, *_BESIDE_FILE):
        file = Table(material, file).path("file")
        if file.resolve() in visited:
            raise InputError(f"{file} refers back to itself")
        visited.add(file.resolve())
        if not isinstance(material["file"], ChangedFile):
            material["file"] = ChangedFile(material["file"])
            material["file"].values = dict(load_toml(file).values)
        material = Table(material["file"].values, file).table("material").values
    return material, file
