"""The numbers in the chosen columns of a table, and an account of the rows that were left out."""

import re
from contextlib import suppress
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
    """The columns of deformation, load and time, in the file's own units."""

    x: Column
    y: Column
    clock: Column | None
    deformation: Array
    load: Array
    time: Array  # NaN where it is not known
    lines: Indices
    notes: tuple[str, ...]

    def take(self, chosen: Indices, note: str) -> "Rows":
        deformation, load, time = self.deformation[chosen], self.load[chosen], self.time[chosen]
        return Rows(
            self.x, self.y, self.clock, deformation, load, time, self.lines[chosen], (*self.notes, note)
        )


def first_number(sheet: Sheet, layout: Layout, column: Column) -> float | None:
    """None for a channel that was not recorded, which machines fill with blanks, "N/A" or zeros."""
    first = ""
    for line, row in sheet.rows():
        if line >= layout.first_line and column.index < len(row):
            cell = cells.clean(row[column.index])
            if cells.is_number(cell):
                first = first or cell
                if cell != first:
                    return float(cells.parse([first.replace(",", ".")], ".")[0])
    return None


def cells_at(sheet: Sheet, column: Column, lines: Indices) -> list[str]:
    wanted, i = set(lines.tolist()), column.index
    return [cells.clean(row[i]) if i < len(row) else "" for line, row in sheet.rows() if line in wanted]


def read_rows(
    sheet: Sheet,
    layout: Layout,
    pair: tuple[Column, Column],
    clock: Column | None,
    width: int,
    decimal: str | None,
) -> Rows:
    lines, (*texts, times), words = _gather(sheet, layout, (*pair, clock or pair[0]), width)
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
    time = np.full(len(lines), np.nan)
    if clock:
        with suppress(InputError):  # a time that could be read in two ways stays unknown
            settled = decimal or any(mark in cell for column in texts for cell in column)
            time = cells.parse(
                times, mark if settled else cells.decimal_mark([times], lines, sheet.separator)
            )
    return Rows(x, y, clock, values[0][good], values[1][good], time[good], kept, tuple(notes))


def _gather(
    sheet: Sheet, layout: Layout, columns: tuple[Column, Column, Column], width: int
) -> tuple[list[int], list[list[str]], dict[int, str]]:
    """The line numbers and the columns' cells, and the lines that start with a word instead."""
    i, j, k = (column.index for column in columns)
    lines, first, second, third, words = [], [], [], [], {}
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
        third.append(cells.clean(row[k]))
    return lines, [first, second, third], words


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
