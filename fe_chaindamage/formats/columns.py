"""Which column holds what, and in which unit: from the header, or from the user's `--columns`."""

import re
import unicodedata
from dataclasses import dataclass, replace

from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.cells import is_number, is_text
from fe_chaindamage.formats.sheet import Layout, is_comment
from fe_chaindamage.formats.toml_file import suggestion
from fe_chaindamage.formats.units import kind_of

# What each role's unit measures. On each axis, the order is that of preference.
_SPECIMEN_AXES = (
    {"stretch": "ratio", "strain": "ratio", "true-strain": "ratio", "displacement": "length"},
    {"stress": "stress", "true-stress": "stress", "force": "force"},
)
_CHAIN_AXES = ({"distance": "length"}, {"force": "force"})
_EXAMPLE_UNITS = {"ratio": "%", "length": "mm", "stress": "MPa", "force": "N"}

_NOUNS = {
    "stretch": "stretch lambda λ ratio streckung",
    "strain": "strain dehnung deformation ε",
    "displacement": "displacement extension elongation distance separation travel stroke position weg "
    "standardweg deplacement allongement",
    "stress": "stress spannung contrainte",
    "force": "force load kraft standardkraft",
    "time": "time zeit temps",
}
_TRUE = {"true", "cauchy", "hencky", "log", "logarithmic", "wahre", "vraie"}
_NOMINAL = {"nominal", "engineering", "eng", "engg", "piola", "technische", "nominale"}
_NEUTRAL = {"tensile", "axial", "uniaxial", "equibiaxial", "biaxial", "crosshead", "standard", "measured"}
_NOUN_OF = {word: noun for noun, words in _NOUNS.items() for word in words.split()}
_VOCABULARY = {*_NOUN_OF, *_TRUE, *_NOMINAL, *_NEUTRAL}
_PERCENT = {"%", "percent", "per cent", "pct"}
_PLAIN_RATIO = {"-", "1", "mm/mm", "m/m", "in/in", "ratio", "unitless", "dimensionless"}
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_WORD = re.compile(r"[^\W\d_]+")
_HEADER_ROWS = 4  # names, units and a remark or two


@dataclass(frozen=True)
class Column:
    index: int
    title: str  # as in the file, with the units row
    role: str | None  # None if the header does not tell
    unit: str = ""  # as written, and perhaps not a known one
    qualified: bool = False  # it says "true" or "nominal"

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f' "{self.title}"' if self.title else "")

    @property
    def percent(self) -> bool:
        return self.unit.lower() in _PERCENT


def _measures(unit: str) -> str | None:
    return "ratio" if unit.lower() in _PERCENT | _PLAIN_RATIO else kind_of(unit)


def _words(text: str) -> list[str]:
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return _WORD.findall(unaccented.lower())


def _interpret(index: int, title: str) -> Column:
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z]{3})", " ", title).replace("_", " ")
    brackets = [part.strip() for part in _BRACKETS.findall(text)]
    remarks = [part for part in brackets if _words(part) and set(_words(part)) <= _VOCABULARY - {"ratio"}]
    units = [part for part in brackets if part and part not in remarks]
    name = _BRACKETS.sub(" ", text)
    rest = _WORD.sub(lambda word: "" if set(_words(word[0])) <= _VOCABULARY else word[0], name)
    rest = re.sub(r"^in\s+(?=\S)", "", rest.strip(" ,/.:#*\"'-"))
    understood = bool(re.fullmatch(r"\d?", rest))  # as in "Strain 1"
    if not understood and _measures(rest):
        units, understood = [*units, rest], True
    elif not understood and not units:
        units = [part for part in rest.split() if _measures(part) in _EXAMPLE_UNITS and part != "in"][-1:]
    units = [part for part in units if part != "-"] or units  # a dash may only fill a units row
    unit = " | ".join(dict.fromkeys(units))  # two different units make an unknown one
    words = set(_words(" ".join([name, *remarks])))
    nouns = {_NOUN_OF[word] for word in words & _NOUN_OF.keys()}
    if len(nouns) > 1:
        nouns.discard("displacement")  # "extension ratio", "strain (extension)"
    role = nouns.pop() if len(nouns) == 1 and understood else None
    if role == "displacement" and unit.lower() in _PERCENT:
        role = "strain"
    elif role == "strain" and _measures(unit) == "length":
        role = "displacement"
    elif role == "force" and _measures(unit) == "stress":
        role = "stress"
    elif role == "stretch" and words & _NOUN_OF.keys() == {"ratio"}:
        role = None
    if words & _TRUE:
        role = f"true-{role}" if role in ("stress", "strain") else None
    return Column(index, title, role, unit, bool(words & (_TRUE | _NOMINAL)))


def _is_units_row(cells: list[str]) -> bool:
    units = [unit for cell in cells if (unit := cell.strip("()[]{} "))]
    known = sum(bool(_measures(unit)) for unit in units)
    return 2 * known >= len(units) > 0 or all(_BRACKETS.fullmatch(cell) for cell in cells if cell)


def _regroup(cells: list[str], width: int) -> list[str]:
    """The titles of a header whose spaces separate both words and columns, or none."""
    line = " ".join(cells).lstrip("#%/ ")
    word_and_unit = r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])*"
    adjective = "|".join(sorted(_TRUE | _NOMINAL | _NEUTRAL))
    for pattern in (
        r'"[^"]*"|[(\[][^)\]]*[)\]]|\S+',
        word_and_unit,
        rf"(?i)(?:(?:{adjective})\.?\s+)*{word_and_unit}",
        r"[^,;]+",
    ):
        titles = [title.strip(' ,;"') for title in re.findall(pattern, line)]
        if len(titles) == width and (_is_units_row(titles) or not any(t[:1] in "([" for t in titles)):
            return titles
    return []


def read_header(layout: Layout, separator: str) -> list[Column]:
    """A column for each one of the table, with what the rows above it say."""
    width = len(layout.numeric)
    rows = layout.above[-_HEADER_ROWS:]
    if separator == " ":
        rows = [_regroup(cells, width) for cells in rows]
    stray = rows[-1] if rows and any(map(is_number, set(rows[-1]) - _PLAIN_RATIO)) else []
    rows = [row for row in rows if row and not any(map(is_number, set(row) - _PLAIN_RATIO))]
    titled = [i for i, row in enumerate(rows) if sum(map(bool, row)) >= 2 and not _is_units_row(row)]
    at = max(titled, key=lambda i: (sum(bool(_interpret(0, c).role) for c in rows[i]), i), default=-1)
    names = rows[at] if titled else []
    if titled and len(names) < width and any(layout.numeric[len(names) :]):
        raise InputError(
            f"the header has {len(names)} cells but line {layout.first_line} has {width}; name every "
            "column, and if numbers have decimal commas, separate the columns by semicolons"
        )
    if stray and not is_comment(stray) and sum(bool(_interpret(0, name).role) for name in names) >= 2:
        word = next(filter(is_text, reversed(stray)), stray[0])
        raise InputError(f'"{word}" in the row below the header is not a number; mend or remove that row')
    parts = [names]
    if at > 0 and set(_words(" ".join(rows[at - 1]))) <= _TRUE | _NOMINAL:
        parts.insert(0, rows[at - 1])
    for row in rows[at + 1 :]:
        if _is_units_row(row):
            parts.append([f"({unit})" if (unit := cell.strip("()[]{} ")) else "" for cell in row])
        elif titled and sum(map(bool, row)) >= 2:
            parts.append(row)
    count = max(width, len(names))
    titles = [" ".join(row[i] for row in parts if i < len(row) and row[i]) for i in range(count)]
    return [_interpret(i, " ".join(title.lstrip("#").split())) for i, title in enumerate(titles)]


def choose(header: list[Column], wanted: str | None, chain: bool) -> tuple[Column, Column]:
    """The column of deformation and that of load."""
    axes = _CHAIN_AXES if chain else _SPECIMEN_AXES
    if chain:
        header = [replace(c, role="distance") if c.role == "displacement" else c for c in header]
    example = "distance:nm,force:pN" if chain else "stretch,stress or strain:%=2,true-stress:kPa=4"
    columns = header if wanted is None else _named(header, wanted, [*axes[0], *axes[1]])
    pair = []
    for axis in axes:
        found = next((same for role in axis if (same := [c for c in columns if c.role == role])), [])
        if not found:
            where = "--columns names" if wanted is not None else "the header names"
            cause = f"{where} no {' or '.join(axis)}" if wanted or header[-1].title else "it has no header"
            raise InputError(f"{cause}; say what the columns hold, as in --columns {example}")
        if len(found) > 1:
            raise InputError(
                f"{found[0]} and {found[1]} both hold {found[0].role}; "
                f"choose by number, as in --columns {found[0].role}={found[0].index + 1},..."
            )
        _check_unit(found[0], axis[str(found[0].role)])
        pair.append(found[0])
    x, y = pair
    if x.index == y.index:
        raise InputError(f"--columns takes {x} twice; choose two columns")
    if wanted is None and x.role == "true-strain" and y.role == "stress" and not y.qualified:
        raise InputError(f"{y} may be nominal or true; say stress or true-stress in --columns")
    return x, y


def _check_unit(column: Column, kind: str) -> None:
    remedy = f"give it as in --columns {column.role}:{_EXAMPLE_UNITS[kind]}={column.index + 1},..."
    if column.unit and _measures(column.unit) != kind:
        raise InputError(f'{column}: "{column.unit}" is not a known unit of {column.role}; {remedy}')
    if not column.unit and kind in ("length", "force"):
        raise InputError(f"{column} has no unit; {remedy}")


def _named(header: list[Column], wanted: str, roles: list[str]) -> list[Column]:
    """The columns of a list of ROLE[:UNIT][=NUMBER], where "_" passes over a column."""
    entries, columns = [entry.strip() for entry in wanted.split(",")], []
    for position, entry in enumerate(entries):
        if entry in ("_", "-", ""):
            continue
        described, _, number = (part.strip() for part in entry.partition("="))
        role, _, unit = (part.strip() for part in described.partition(":"))
        role = role.lower().replace("_", "-").removeprefix("nominal-")
        if role not in roles:
            raise InputError(f'--columns: "{role}" is unknown; {suggestion(role, roles)}')
        index = (int(number) - 1 if number.isdecimal() else -1) if number else position
        if not 0 <= index < len(header):
            raise InputError(f'--columns: "{entry}" is not among the columns, numbered 1 to {len(header)}')
        column = header[index]
        if not number and column.role is None and len(entries) != len(header):
            raise InputError(
                f"the table has {len(header)} columns but --columns lists {len(entries)}; "
                f"choose by number, as in {role}={index + 1}"
            )
        agrees = column.role in (None, role) or (f"true-{column.role}" == role and not column.qualified)
        if not number and not agrees:
            raise InputError(
                f"--columns takes {column} as {role}; if that is meant, write {role}={index + 1}"
            )
        columns.append(replace(column, role=role, unit=unit or column.unit))
    return columns
