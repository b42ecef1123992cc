"""Numbers as testing machines and spreadsheets spell them."""

import re
from collections.abc import Sequence

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError

_MISSING = {"", "-", "--", "---", "–", "—", "nan", "na", "n/a", "#n/a", "null", "none"}
_SIGNS = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}’", "--  '")
_SIGNS |= {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}  # full-width forms


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eEdD][-+]?\d+)?(?: ?%)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ", '%"), ",": str.maketrans(",dD", ".ee", ". '%")}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}(?: ?%)?")  # 1,234 is one and a bit, or a thousand


def clean(cell: str) -> str:
    """Without padding, quotes or typographic signs."""
    return (cell if cell.isascii() else cell.translate(_SIGNS)).strip().strip("\"'").strip()


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def decimal_mark(columns: Sequence[Sequence[str]], lines: Sequence[int], separator: str) -> str:
    """The decimal mark that the cells prove. Cells that could be read in two ways are refused."""
    proven = None
    doubtful: dict[str, tuple[int, str]] = {}
    for mark, other in (".,", ",."):
        for column in columns:
            if mark not in "".join(column):
                continue
            # Once one mark is proven, every cell with the other one must be looked at.
            for line, cell in zip(lines, column, strict=True):
                if mark in cell and _EITHER_WAY.fullmatch(cell):
                    doubtful.setdefault(mark, (line, cell))
                elif mark in cell and _NUMBER[mark].fullmatch(cell):
                    if proven == other:
                        raise InputError(f'line {line}: "{cell}" has another decimal mark than other cells')
                    proven = mark
                    if other not in "".join(column):
                        break
    if proven is None and separator == "," and "," not in doubtful:
        proven = "."
    for mark, (line, cell) in doubtful.items():
        if mark != proven:
            raise InputError(
                f'line {line}: the "{mark}" in "{cell}" may mark decimals or thousands; '
                "say which mark is the decimal one with --decimal point or --decimal comma"
            )
    return proven or "."


def parse(column: Sequence[str], mark: str) -> Array:
    """The cells' values, with NaN for every cell that is not a finite number."""
    joined = "\n".join(column)
    if not re.search(r"[_.]" if mark == "," else "_", joined):
        try:  # the usual column needs no look at single cells
            values = np.array(joined.replace(mark, ".").split("\n"), dtype=float)
            if len(values) == len(column):
                return np.where(np.isfinite(values), values, np.nan)
        except ValueError:
            pass
    match, table = _NUMBER[mark].fullmatch, _TO_PYTHON[mark]
    values = np.array([float(cell.translate(table)) if match(cell) else np.nan for cell in column])
    return np.where(np.isfinite(values), values, np.nan)
