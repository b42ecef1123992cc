"""The numbers in two columns of a table, and an account of the rows that were left out."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fe_chaindamage._arrays import Array, Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.formats import cells
from fe_chaindamage.formats.header import Column
from fe_chaindamage.formats.sheet import Layout, Sheet, is_blank, is_comment

DECIMAL_MARKS = {"point": ".", "comma": ","}
_SUMMARY = re.compile(r"(?i)\W*(total|sum|mean|average|avg|median|min|max|std|sd)(imum)?\b")


@dataclass(frozen=True, eq=False)
class Rows:
    """The columns of deformation and load, in the file's own units."""

    x: Column
    y: Column
    deformation: Array
    load: Array
    lines: Indices
    notes: tuple[str, ...]

    def take(self, chosen: Indices, note: str) -> "Rows":
        deformation, load, lines = self.deformation[chosen], self.load[chosen], self.lines[chosen]
        return Rows(self.x, self.y, deformation, load, lines, (*self.notes, note))


def varies(sheet: Sheet, layout: Layout, column: Column) -> bool:
    """False for a channel that was not recorded, which machines fill with blanks, "N/A" or zeros."""
    seen = set()
    for line, row in sheet.rows():
        if line >= layout.first_line and column.index < len(row):
            cell = cells.clean(row[column.index])
            seen |= {cell} if cells.is_number(cell) else set()
            if len(seen) > 1:
                return True
    return False


def cells_at(sheet: Sheet, column: Column, lines: Indices) -> list[str]:
    wanted, i = set(lines.tolist()), column.index
    return [cells.clean(row[i]) if i < len(row) else "" for line, row in sheet.rows() if line in wanted]


def read_rows(
    sheet: Sheet, layout: Layout, pair: tuple[Column, Column], width: int, decimal: str | None
) -> Rows:
    lines, texts, words = _gather(sheet, layout, pair, width)
    mark = DECIMAL_MARKS[decimal] if decimal else cells.decimal_mark(texts, lines, sheet.separator)
    values = [cells.parse(column, mark) for column in texts]
    good = ~np.isnan(values[0] + values[1])
    gaps = []
    for row in np.flatnonzero(~good):
        wrong = [t[row] for t, v in zip(texts, values, strict=True) if np.isnan(v[row])]
        wrong = [cell for cell in wrong if not cells.is_missing(cell)]
        if wrong:
            words[lines[row]] = wrong[0]
        else:
            gaps.append(lines[row])
    if not good.any():
        raise InputError(f"{pair[0]} and {pair[1]} hold no pair of numbers; check --columns and --decimal")
    kept = np.array(lines)[good]
    for line, word in sorted(words.items()):
        if line < kept[-1] or re.fullmatch(r"[-+.,\d]+\S?", word):
            raise InputError(f'line {line}: "{word}" is not a number; mend it, and keep one test in a file')
    notes = [f"{len(kept)} rows from lines {kept[0]} to {kept[-1]}, {sheet.description}"]
    notes[0] += ", decimal commas" if mark == "," else ""
    if gaps:
        notes.append(f"left out {len(gaps)} rows with a missing value, the first on line {gaps[0]}")
    if words:
        notes.append(f"left out the text below the table, from line {min(words)}")
    x, y = (_with_cell_unit(c, t, good) for c, t in zip(pair, texts, strict=True))
    return Rows(x, y, values[0][good], values[1][good], kept, tuple(notes))


def _gather(
    sheet: Sheet, layout: Layout, pair: tuple[Column, Column], width: int
) -> tuple[list[int], list[list[str]], dict[int, str]]:
    """The line numbers and the two columns' cells, and the lines that start with a word instead."""
    i, j = pair[0].index, pair[1].index
    lines, first, second, words = [], [], [], {}
    for line, row in sheet.rows():
        if line < layout.first_line:
            continue
        # Most rows are full and start with a digit. Only the others need a closer look.
        if len(row) != width or not row[0][:1].isdigit():
            if is_blank(row) or is_comment(row):
                continue
            label = cells.clean(row[0])
            if cells.is_text(label) if layout.numeric[0] else _SUMMARY.match(label):
                words[line] = label
                continue
            too_long = any(cells.is_number(cells.clean(cell)) for cell in row[width:])
            if too_long or (sheet.separator == " " and len(row) < len(layout.numeric)):
                raise InputError(f"line {line} has {len(row)} cells, and the table has {width}; mend it")
            row = row + [""] * (width - len(row))
        lines.append(line)
        first.append(cells.clean(row[i]))
        second.append(cells.clean(row[j]))
    return lines, [first, second], words


def _with_cell_unit(column: Column, texts: list[str], good: np.ndarray) -> Column:
    """The column in per cent, if its cells say so."""
    if "%" not in "".join(texts):
        return column
    marked = np.array([cell.endswith("%") for cell in texts])[good]
    if marked.any() and not column.percent:
        if not marked.all() or column.role not in ("stretch", "strain", "true-strain"):
            raise InputError(f"{column} has % in cells where it does not belong; write all cells alike")
        return replace(column, unit="%")
    return column
