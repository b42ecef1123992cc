"""The TOML loader of material and case files, and a table whose getters check what they return."""

import difflib
import math
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fe_chaindamage.errors import InputError
from fe_chaindamage.formats import units
from fe_chaindamage.formats.text_file import as_path, decode, read_bytes

_PLACE = re.compile(r"at line (\d+), column (\d+)")
_LOOSE_NUMBER = re.compile(r"[+-]?(\d+\.\d*|\.\d+)([eE][+-]?\d+)?")  # as bc prints them: .5


def suggestion(word: str, known: Collection[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or all of them."""
    nearest = difflib.get_close_matches(unicodedata.normalize("NFKC", word).strip().lower(), known, n=1)
    unseen = next((f"it holds the invisible U+{ord(c):04X}; " for c in word if not c.isprintable()), "")
    return unseen + (f'did you mean "{nearest[0]}"?' if nearest else f"choose from {', '.join(known)}")


def _is_number(value: object) -> bool:
    # The bound keeps out integers too large for a float.
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


class ChangedFile(str):
    """The name of a TOML file, with the top level that is to be read in place of its own."""

    values: dict[str, Any]


@dataclass(frozen=True)
class Table:
    """One table of a file. A getter without a default requires its key. Errors name the file and key."""

    values: Mapping[str, Any]
    file: Path
    name: str = ""  # dotted, and empty at the top level

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str, message: str) -> InputError:
        """An error about a key, or about the whole table if `key` is empty."""
        return InputError(": ".join(filter(None, [str(self.file), self._dotted(key), message])))

    @contextmanager
    def blame(self, key: str = "") -> Iterator[None]:
        """Add the file and the key to an InputError raised inside. Keep getters outside."""
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None

    def allow(self, *keys: str) -> None:
        """Refuse every key but these."""
        for key in self.values:
            if key not in keys:
                raise self.error(key, f"unknown key; {suggestion(key, keys)}")

    def check_format(self, newest: int) -> None:
        """Refuse a file whose optional `format` is newer than this release can read."""
        version = self.integer("format", newest)
        if not 1 <= version <= newest:
            remedy = "upgrade fe_chaindamage" if version > newest else "formats start at 1"
            raise self.error("format", f"is {version}, and this release reads up to {newest}; {remedy}")

    def get(self, key: str, default: Any = None) -> Any:
        """The value as it is written."""
        if key not in self.values and default is None:
            raise self.error(key, "is missing; add it")
        return self.values.get(key, default)

    def text(self, key: str, default: str | None = None) -> str:
        value = self.get(key, default)
        if not isinstance(value, str):
            raise self.error(key, f"must be text in quotes, not {value!r}")
        return value

    def choice(self, key: str, choices: Collection[str], default: str | None = None) -> str:
        value = self.text(key, default)
        if value not in choices:
            raise self.error(key, f'"{value}" is unknown; {suggestion(value, choices)}')
        return value

    def flag(self, key: str, default: bool | None = None) -> bool:
        value = self.get(key, default)
        if not isinstance(value, bool):
            raise self.error(key, f"must be true or false, without quotes, not {value!r}")
        return value

    def number(self, key: str, default: float | None = None) -> float:
        value = self.get(key, default)
        if not _is_number(value):
            raise self.error(key, f"must be a finite number, without quotes, not {value!r}")
        return float(value)

    def integer(self, key: str, default: int | None = None) -> int:
        value = self.number(key, default)
        if value != math.floor(value):
            raise self.error(key, f"must be a whole number, not {value!r}")
        return int(value)

    def numbers(self, key: str) -> tuple[float, ...]:
        value = self.get(key)
        if not isinstance(value, list) or not value or not all(map(_is_number, value)):
            raise self.error(key, f"must be a list of finite numbers, such as [1, 2], not {value!r}")
        return tuple(map(float, value))

    def quantity(self, key: str, unit: str, default: float | None = None, bare: bool = True) -> float:
        """The magnitude in `unit`. A number without a unit is in `unit` if `bare`, and refused if not."""
        value = self.number_or_text(key, default)
        with self.blame(key):
            return units.quantity(value, unit, bare or key not in self)

    def number_or_text(self, key: str, default: float | None = None) -> float | str:
        value = self.get(key, default)
        return value if isinstance(value, str) else self.number(key, default)

    def path(self, key: str, default: str | None = None) -> Path:
        """A path relative to this file. Backslashes count as slashes, so files from Windows work."""
        value = self.text(key, default)
        if not value.strip() or not value.isprintable():
            raise self.error(key, f"{value!r} is not a path; write paths with forward slashes")
        return self.file.parent / Path(value.replace("\\", "/")).expanduser()

    def referred(self, key: str) -> "Table":
        """The top level of the TOML file that the key names."""
        name = self.get(key)
        return (
            Table(name.values, self.path(key)) if isinstance(name, ChangedFile) else load_toml(self.path(key))
        )

    def table(self, key: str, optional: bool = False) -> "Table":
        """A sub-table. An optional one that is absent is empty."""
        value = self.get(key, {} if optional else None)
        if not isinstance(value, dict):
            raise self.error(key, f"must be a table, headed [{self._dotted(key)}]")
        return Table(value, self.file, self._dotted(key))

    def tables(self, key: str, optional: bool = False) -> list["Table"]:
        """An array of tables, which messages number from 1."""
        value = self.get(key, [] if optional else None)
        if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
            raise self.error(key, f"must be a list of tables, each headed [[{self._dotted(key)}]]")
        return [Table(item, self.file, f"{self._dotted(key)}[{i}]") for i, item in enumerate(value, 1)]

    def _dotted(self, key: str) -> str:
        return ".".join(filter(None, [self.name, key]))


def load_toml(path: str | Path) -> Table:
    """The top level of a TOML file in UTF-8 or UTF-16, with any line ends."""
    path = as_path(path)
    try:
        text = decode(read_bytes(path))
    except UnicodeError:
        raise InputError(f"{path}: is not UTF-8 or UTF-16 text; save it as UTF-8") from None
    lines = text.split("\n")
    while True:
        try:
            return Table(tomllib.loads("\n".join(lines)), path)
        except tomllib.TOMLDecodeError as error:
            place = _PLACE.search(str(error))
            row, column = (int(place[1]) - 1, int(place[2]) - 1) if place else (len(lines) - 1, 0)
            before, rest = lines[row][:column], lines[row][column:]
            # The parser stops only outside text and comments, where a pasted space means a plain one.
            category = unicodedata.category(rest[0]) if rest[:1].strip(" ") else ""
            if category not in ("Zs", "Cf"):
                raise InputError(
                    f"{path}: is not valid TOML: {error}; {_hint(str(error), before, rest)}"
                ) from None
            lines[row] = before + " " * (category == "Zs") + rest[1:]


def parse_value(text: str) -> Any:
    """A value from a command line. A shell takes quotes away, so text needs none."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except ValueError:
        if text.startswith(("[", "{", '"', "'")):
            raise InputError(
                f"{text} is not valid TOML; write a list as '[0, 2]' and a table as '{{ y = \"2 mm\" }}'"
            ) from None
        return float(text) if _LOOSE_NUMBER.fullmatch(text) else text
    # Neither a date nor what precedes a "#" is meant.
    is_plain = isinstance(value, str | list | dict) or (isinstance(value, int | float) and "#" not in text)
    return value if is_plain else text


def _hint(error: str, before: str, rest: str) -> str:
    """The remedy for a syntax error between `before` and `rest` of a line."""
    if "overwrite" in error or "twice" in error or "Duplicate" in error:
        return "give each key and each table once"
    if rest.startswith(("```", "~~~")):
        return "remove the lines of a Markdown fence, which are no part of the file"
    if "\\" in before + rest[:1]:
        return "write paths with forward slashes"
    if rest and not (rest[0].isascii() and rest[0].isprintable()):
        name = unicodedata.name(rest[0], "control character").lower()
        return f"retype the {name} (U+{ord(rest[0]):04X}) there; TOML takes straight quotes and plain signs"
    if rest.startswith(("True", "False", "TRUE", "FALSE")):
        return "write true and false in lower case"
    return 'text and quantities go in straight quotes, as in "0.6 nm", and decimals take a point'
