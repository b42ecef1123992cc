"""Test data as it is really saved. What is ambiguous is refused, with the flag that settles it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, overload

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError, require_positive
from fe_chaindamage.formats import cells, units
from fe_chaindamage.formats.columns import Column, choose, read_header
from fe_chaindamage.formats.measurement import ChainMeasurement, Measurement
from fe_chaindamage.formats.sheet import Layout, Sheet, find_table, is_blank, is_comment, open_sheet
from fe_chaindamage.formats.text_file import read_bytes

DECIMAL_MARKS = {"point": ".", "comma": ","}
ORDERS = ("time", "loading")
_SUMMARY = re.compile(r"(?i)\W*(total|sum|mean|average|avg|median|min|max|std|sd)(imum)?\b")
_MAX_PLAIN_STRAIN = 12.0  # few elastomers pass 1200 %, so a larger number may well be in per cent
_SIGNIFICANT = 0.1  # of the peak stress: more than noise or an offset of the load cell
_JUMP = 0.2  # of the range of stress or stretch, between neighbouring rows
_JUMP_SHARE = 0.02  # of the rows; a rupture or a few spikes stay below it


@overload
def read_curve(
    path: str | Path,
    mode: Literal["chain"],
    *,
    columns: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> ChainMeasurement: ...
@overload
def read_curve(
    path: str | Path,
    mode: Literal["uniaxial", "equibiaxial", "pure-shear"] = "uniaxial",
    *,
    columns: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    gauge_length: str | float | None = None,
    area: str | float | None = None,
    order: str | None = None,
    cycles: Sequence[float] = (),
) -> Measurement: ...
def read_curve(
    path: str | Path,
    mode: str = "uniaxial",
    *,
    columns: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    gauge_length: str | float | None = None,
    area: str | float | None = None,
    order: str | None = None,
    cycles: Sequence[float] = (),
) -> Measurement | ChainMeasurement:
    """Read one test from a text file or an .xlsx workbook. The result's `notes` say how it was read.

    Each keyword is the flag of `chaindamage fit` with the same name; docs/calibration.md describes them.
    """
    content = read_bytes(Path(path))
    try:
        for name, value, choices in (("decimal", decimal, DECIMAL_MARKS), ("order", order, ORDERS)):
            if value is not None and value not in choices:
                raise InputError(f"--{name} must be {' or '.join(choices)}, not {value!r}")
        opened = open_sheet(content, sheet)
        layout = find_table(opened)
        header = read_header(layout, opened.separator)
        pair = choose(header, columns, chain=mode == "chain")
        (x, y), (first, second), notes = _read_columns(opened, layout, pair, len(header), decimal)
        if mode == "chain":
            if gauge_length or area or order or len(cycles):
                raise InputError("--gauge-length, --area, --order and --cycles do not apply to a chain")
            notes += [f"{column}: {column.role} in {column.unit}" for column in (x, y)]
            distance, force = first * units.convert(1, x.unit, "m"), second * units.convert(1, y.unit, "N")
            return ChainMeasurement(distance, force, str(path), tuple(notes))
        stretch, x_note = _stretch(x, first, gauge_length)
        stress, y_note = _nominal_stress(y, second, stretch, area)
        curve = Measurement(stretch, stress, mode, tuple(cycles), str(path), (*notes, x_note, y_note))
        _check_plausible(curve, x, y)
        return _ordered(curve, order)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_columns(
    sheet: Sheet, layout: Layout, pair: tuple[Column, Column], width: int, decimal: str | None
) -> tuple[list[Column], list[Array], list[str]]:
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
    columns = [_with_cell_unit(c, t, good) for c, t in zip(pair, texts, strict=True)]
    return columns, [column[good] for column in values], notes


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


def _specimen_size(value: str | float | None, flag: str, unit: str, column: Column, role: str) -> float:
    """The gauge length or the area, which a column of `role` needs and no other may be given."""
    if value is None:
        if column.role == role:
            raise InputError(f'{column} is a {role}; give the specimen\'s size, as in {flag} "20 {unit}"')
        return 1.0
    if column.role != role:
        raise InputError(f"{flag} has no effect on {column}; leave it out, or name a {role} in --columns")
    return require_positive(flag, units.quantity(value, unit))


def _stretch(column: Column, values: Array, gauge_length: str | float | None) -> tuple[Array, str]:
    length = _specimen_size(gauge_length, "--gauge-length", "mm", column, "displacement")
    if column.role == "displacement":
        note = f"{column}: displacement in {column.unit}, over a gauge length of {length:g} mm"
        return 1 + values * units.convert(1, column.unit, "mm") / length, note
    if column.role != "stretch" and not column.unit and np.abs(values).max() > _MAX_PLAIN_STRAIN:
        raise InputError(
            f"{column} reaches {np.abs(values).max():g} and has no unit; "
            f"say {column.role}:% for per cent or {column.role}:1 for a ratio in --columns"
        )
    if column.percent and column.role == "stretch" and values.min() <= 0:
        raise InputError(f"{column} reaches zero, so it may be a strain; say what it is with --columns")
    values = values / 100 if column.percent else values
    name = {"strain": "engineering strain", "true-strain": "true strain"}.get(str(column.role), "stretch")
    note = f"{column}: {name} {'in per cent' if column.percent else 'as a ratio'}"
    if column.role == "true-strain":
        return np.exp(
            np.minimum(values, 100)
        ), note  # the cap avoids an overflow; Measurement refuses the value
    return (1 + values if column.role == "strain" else values), note


def _nominal_stress(
    column: Column, values: Array, stretch: Array, area: str | float | None
) -> tuple[Array, str]:
    section = _specimen_size(area, "--area", "mm^2", column, "force")
    if column.role == "force":
        note = f"{column}: force in {column.unit}, over an initial area of {section:g} mm^2"
        return values * units.convert(1, column.unit, "N") / section, note
    stress = values * units.convert(1, column.unit or "MPa", "MPa")
    unit = f"in {column.unit}" if column.unit else "with no unit, taken as MPa"
    if column.role == "true-stress":
        return stress / np.where(stretch > 0, stretch, 1), f"{column}: true stress {unit}"
    return stress, f"{column}: nominal stress {unit}"


def _check_plausible(curve: Measurement, x: Column, y: Column) -> None:
    """Refuse the usual mix-ups of columns, which would otherwise fit to something."""
    stretch, stress = curve.stretch, curve.nominal_stress / np.abs(curve.nominal_stress).max()
    if "compress" in (x.title + y.title).lower() and stress.max() > _SIGNIFICANT and stretch.min() > 0.99:
        raise InputError("compression is positive here; give it as negative strain and negative stress")
    opposed = ((stretch < 0.9) & (stress > _SIGNIFICANT)) | ((stretch > 1.1) & (stress < -_SIGNIFICANT))
    if (opposed & (stretch < 1)).any() or opposed.mean() > 0.5:
        row = np.argmax(opposed)
        raise InputError(
            f"a stress of {curve.nominal_stress[row]:g} at a stretch of {stretch[row]:g} has the wrong sign; "
            "check with --columns their order, and whether the stretch is a strain"
        )
    # Any rubber carries much of its load by a strain of 1. A stretch read as a strain starts there with none.
    least = np.argmin(stretch)
    if x.role != "stretch" and stretch[least] > 1.95 and abs(stress[least]) < _SIGNIFICANT:
        raise InputError(f"{x} starts far from zero with no load, so it may be a stretch; check --columns")


def _ordered(curve: Measurement, order: str | None) -> Measurement:
    if curve.cycles:
        if order:
            raise InputError("--cycles is for rows in no order; leave out --order or --cycles")
        peaks = ", ".join(f"{peak:g}" for peak in curve.cycles)
        return replace(curve, notes=(*curve.notes, f"rows in no order, from cycles that turn at {peaks}"))
    if order == "loading":
        rows = np.argsort(np.abs(np.log(curve.stretch)), kind="stable")
        notes = (*curve.notes, "rows sorted by stretch, as one loading curve")
        return replace(
            curve, stretch=curve.stretch[rows], nominal_stress=curve.nominal_stress[rows], notes=notes
        )
    if order is None and not _looks_like_history(curve):
        raise InputError(
            "the rows do not seem to be in time order; for cycles give the stretches at which they turn, "
            "as in --cycles 1.5,2,2.5; for one loading curve, --order loading; to insist, --order time"
        )
    return replace(curve, notes=(*curve.notes, "rows taken in time order"))


def _looks_like_history(curve: Measurement) -> bool:
    strain, stress = curve.stretch - 1, curve.nominal_stress
    step, rise = np.diff(strain) / np.ptp(strain), np.diff(stress) / np.ptp(stress)
    if abs(strain[0]) == np.abs(strain).max():  # listed backwards
        return False
    # Rows sorted by stretch hop between the branches of a cycle. Shuffled rows hop to and fro.
    hops = (np.abs(rise) > _JUMP) & (rise * step <= 0)
    turns = (step[1:] * step[:-1] < 0) & (np.abs(step[1:]) > _JUMP)
    return bool(hops.sum() <= max(2, _JUMP_SHARE * len(step)) and turns.sum() <= max(2, len(step) / 4))
