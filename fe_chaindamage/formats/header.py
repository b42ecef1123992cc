"""What the header of a table says that each column holds, and in which unit."""

import re
import unicodedata
from dataclasses import dataclass, replace

from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.cells import is_number, is_text
from fe_chaindamage.formats.sheet import Layout, is_comment
from fe_chaindamage.formats.units import kind_of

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
# Looser names, which count only where no column has a proper one.
_ALIASES = {
    word: meaning
    for meaning, words in {
        "displacement": "crosshead xhead traverse traversenweg actuator ram disp displ ext elong deflection "
        "pos verformung langenanderung verlangerung course desplazamiento spostamento deslocamento",
        "force": "loadcell charge carga fuerza forza carico forca",
        "stress": "sigma σ sforzo esfuerzo tensao zugspannung",
        "strain": "epsilon eps deformacion deformazione deformacao",
        "": "compressive compression comp machine primary cell cross head grip",
    }.items()
    for word in words.split()
}
_FILLERS = {"values", "value", "data", "measures", "quantities", "results", "curve", "werte", "valeurs"}
_LABELS = {
    "specimen": {"specimen", "sample", "replicate", "coupon", "test", "probe", "eprouvette", "probeta", "id"},
    "cycle": {"cycle", "cycles", "zyklus", "ciclo"},
}
_NUMBERING = {"id", "no", "nr", "n", "num", "number", "nummer", "name", "label", "index", "count", "total"}
_PERCENT = {"%", "percent", "per cent", "pct"}
_PLAIN_RATIO = {"-", "1", "mm/mm", "m/m", "in/in", "ratio", "unitless", "dimensionless"}
_COLUMN_KINDS = ("ratio", "length", "stress", "force", "time")
_WEIGHT = re.compile(r"(?i)^(kg|lb)s?(?=$|\s*/)")  # on a testing machine these are forces
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_PUNCTUATION = str.maketrans("【】〔〕", "[][]")
_WORD = re.compile(r"[^\W\d_]+")
_HEADER_ROWS = 4  # names, units and a remark or two


@dataclass(frozen=True)
class Column:
    index: int
    title: str  # as in the file, with the units row
    role: str | None  # None if the header does not tell
    unit: str = ""  # as written, and perhaps not a known one
    qualified: bool = False  # it says "true" or "nominal"
    loose: bool = False  # its role rests on an alias
    given_unit: str = ""  # by the user, with any minus sign
    maybe_true: bool = False  # a heading says "true", and may be meant for it
    named: bool = False  # the user gave its role

    def __str__(self) -> str:
        return f"column {self.index + 1}" + (f' "{self.title}"' if self.title else "")

    @property
    def sign(self) -> int:
        return -1 if self.given_unit.startswith("-") and self.given_unit != "-" else 1

    @property
    def percent(self) -> bool:
        return self.unit.lower() in _PERCENT


def measures(unit: str) -> str | None:
    return "ratio" if unit.lower() in _PERCENT | _PLAIN_RATIO else kind_of(unit)


def as_force(unit: str) -> str:
    return _WEIGHT.sub(r"\1f", unit)


def _trailing_unit(name: str) -> list[str]:
    """The unit in a title of unknown words, as in "Napětí / kPa" or "Napětí kPa"."""
    tails = (name[mark.end() :].strip() for mark in re.finditer(r"[/,\s]|(?<=[^\0-\u036f])(?=[!-~])", name))
    longest = next((part for part in tails if measures(as_force(part))), "")  # all of "mm/min"
    known = [longest] * _is_column_unit(longest)
    return known or [part for part in name.split() if _is_column_unit(part)][-1:]


def _is_column_unit(text: str) -> bool:
    return text.lower() != "in" and measures(as_force(text)) in _COLUMN_KINDS


def _words(text: str) -> list[str]:
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return _WORD.findall(unaccented.lower())


def _interpret(index: int, title: str) -> Column:
    column = _by_vocabulary(index, title)
    if column.role:
        return column
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID)", " ", title)
    words = set(_words(spaced))
    for label in ("cycle", "specimen"):
        if words & _LABELS[label] and words <= _LABELS[label] | _NUMBERING:
            return replace(column, role=label)
    renamed = _WORD.sub(lambda word: _ALIASES.get("".join(_words(word[0])), word[0]), title)
    loose = _by_vocabulary(index, renamed)
    return replace(loose, title=title, loose=True) if loose.role else column


def _by_vocabulary(index: int, title: str) -> Column:
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z]{3})", " ", title).replace("_", " ").translate(_PUNCTUATION)
    brackets = [part.strip() for part in _BRACKETS.findall(text)]
    remarks = [part for part in brackets if _words(part) and set(_words(part)) <= _VOCABULARY - {"ratio"}]
    units = [part for part in brackets if part and part not in remarks]
    name = _BRACKETS.sub(" ", text)
    rest = _WORD.sub(lambda word: "" if set(_words(word[0])) <= _VOCABULARY else word[0], name)
    rest = re.sub(r"^in\s+(?=\S)", "", rest.strip(" ,/.:#*\"'-"))
    understood = bool(re.fullmatch(r"\d?", rest))  # as in "Strain 1"
    if not understood and measures(as_force(rest)):
        units, understood = [*units, rest], True
    elif not understood and not units:
        units = _trailing_unit(rest)
    units = [part for part in units if part != "-"] or units  # a dash may only fill a units row
    if not understood:  # a remark in unknown words may stand beside the unit
        remarked = [part for part in units if not (part.isalpha() and not measures(as_force(part)))]
        units = remarked or units
    unit = " | ".join(dict.fromkeys(map(as_force, units)))  # two different units make an unknown one
    words = set(_words(" ".join([name, *remarks])))
    nouns = {_NOUN_OF[word] for word in words & _NOUN_OF.keys()}
    if len(nouns) > 1:
        nouns.discard("displacement")  # "extension ratio", "strain (extension)"
    role = nouns.pop() if len(nouns) == 1 and understood else None
    if role == "displacement" and unit.lower() in _PERCENT:
        role = "strain"
    elif role == "strain" and measures(unit) == "length":
        role = "displacement"
    elif role == "force" and measures(unit) == "stress":
        role = "stress"
    elif role == "stretch" and words & _NOUN_OF.keys() == {"ratio"}:
        role = None
    if words & _TRUE:
        role = f"true-{role}" if role in ("stress", "strain") else None
    return Column(index, title, role, unit, bool(words & (_TRUE | _NOMINAL)))


def _is_units_row(cells: list[str]) -> bool:
    units = [unit for cell in cells if (unit := cell.strip("()[]{} "))]
    known = sum(bool(measures(as_force(unit))) for unit in units)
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
    at = max(titled, key=lambda i: (sum(bool(_by_vocabulary(0, c).role) for c in rows[i]), i), default=-1)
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
    above = rows[at - 1] if at > 0 else []
    # A title that spans both rows stands in the upper one alone, or in both.
    headings = [upper for upper, name in zip(above, names, strict=False) if name not in ("", upper)]
    if any(headings) and set(_words(" ".join(headings))) <= _TRUE | _NOMINAL | _FILLERS:
        parts.insert(0, [_WORD.sub(lambda w: "" if w[0].lower() in _FILLERS else w[0], c) for c in above])
    elif len(above) == len(names) and all(measures(cell.strip("()[]{} ")) for cell in above if cell):
        parts += [_bracketed(above)] if above else []
    for row in rows[at + 1 :]:
        if _is_units_row(row):
            parts.append(_bracketed(row))
        elif titled and sum(map(bool, row)) >= 2:
            parts.append(row)
    count = max(width, len(names))
    titles = [" ".join(row[i] for row in parts if i < len(row) and row[i]) for i in range(count)]
    columns = [_interpret(i, " ".join(title.lstrip("#").split())) for i, title in enumerate(titles)]
    if not _says_true(rows[: max(at, 0)]):
        return columns
    roles = {column.role for column in columns}
    return [replace(column, maybe_true=f"true-{column.role}" not in roles) for column in columns]


def _bracketed(units: list[str]) -> list[str]:
    return [f"({unit})" if (unit := cell.strip("()[]{} ")) else "" for cell in units]


def _says_true(rows: list[list[str]]) -> bool:
    """Whether a heading says "true". Exported from a merged cell, it stands over one column of several."""
    for row in rows:
        # "Extensometer,True" is a setting, and "Stretch,True" the start of a header.
        setting = len(row) > 1 and row[0] and row[1].lower() == "true" and not _by_vocabulary(0, row[0]).role
        for words in (set(_words(cell)) for cell in row if not setting):
            # Further up, among the notes, only a heading that says nothing else counts.
            if words & (_TRUE - {"log"}) and (row is rows[-1] or words <= _TRUE | _FILLERS):
                return True
    return False
