"""Several specimens in one table, and how they are told from the cycles of one."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from fe_chaindamage._arrays import Indices
from fe_chaindamage.errors import InputError
from fe_chaindamage.formats import cells
from fe_chaindamage.formats.header import Column
from fe_chaindamage.formats.measurement import MIN_POINTS
from fe_chaindamage.formats.rows import Rows, cells_at
from fe_chaindamage.formats.sheet import Sheet

REPEATS = ("specimens", "cycles")
_BACK = 0.25  # a row this near the start, as a share of the row before, begins the curve again
_FAR = 0.15  # of the range: a row before it that is nearer the start than this may be noise
_STRIDE = 2.0  # the step back is this many times longer than the one before, unlike a coarse unloading
_ONWARD = 0.75  # of the steps in a curve go forward; shuffled rows reach a half
_AS_FAR = 0.98  # a machine turns back this near to the same place


def specimens(
    sheet: Sheet, header: list[Column], rows: Rows, repeats: str | None, guess: bool
) -> dict[str, Rows]:
    """Each specimen's rows, by its name. Without `guess`, only a column of names or `repeats` parts them."""
    if repeats == "cycles":
        return {"": rows}
    for column in (c for c in header if c.role == "specimen"):
        if groups := _by_name(cells_at(sheet, column, rows.lines)):
            return _parts(rows, groups, f"named in {column}")
    if not (guess or repeats):
        return {"": rows}

    def first(role: str) -> list[str]:
        return next((cells_at(sheet, column, rows.lines) for column in header if column.role == role), [])

    jumps, resets = _jumps(rows), _resets(rows, first("time"))
    starts = sorted({*jumps, *resets})
    if not starts:
        if repeats:
            raise InputError("the curve never starts again, so it is one specimen; leave out --repeats")
        return {"": rows}
    groups = {str(i): np.arange(*ends) for i, ends in enumerate(pairwise([0, *starts, len(rows.lines)]), 1)}
    if repeats:
        return _parts(rows, groups, "as --repeats says")
    counter = first("cycle")
    counted = bool(counter) and all(counter[row] != counter[0] for row in starts)
    if jumps == resets and not counted:
        return _parts(rows, groups, "since the time starts again")
    finding = f"the curve starts again on line {rows.lines[starts[0]]}"
    if counted or _softened_and_further(rows, list(groups.values())):
        note = f"{finding}, which is taken as a cycle; for new specimens add --repeats specimens"
        return {"": replace(rows, notes=(*rows.notes, note))}
    raise InputError(
        f"{finding}; for new specimens add --repeats specimens and for cycles of one --repeats cycles"
    )


def _parts(rows: Rows, groups: dict[str, Indices], why: str) -> dict[str, Rows]:
    parts = {}
    for name, chosen in groups.items():
        first, last = rows.lines[chosen[[0, -1]]]
        if len(chosen) < MIN_POINTS:
            count = f"one row, on line {first}" if first == last else f"two rows, on lines {first} and {last}"
            raise InputError(
                f'specimen "{name}", {why}, has only {count}; mend or remove that, '
                "or if the whole table is of one specimen, add --repeats cycles"
            )
        note = f"{len(chosen)} of them, on lines {first} to {last}, are a new specimen, {why}"
        parts[name] = rows.take(chosen, note)
    return parts


def _by_name(names: list[str]) -> dict[str, Indices]:
    """The rows of each name, which holds until the next. Nothing for one name, or a count of rows."""
    filled = np.array(names)[np.maximum.accumulate(np.arange(len(names)) * (np.array(names) != ""))]
    distinct = list(dict.fromkeys(filled.tolist()))
    if not 1 < len(distinct) <= len(filled) / MIN_POINTS:
        return {}
    return {name: np.flatnonzero(filled == name) for name in distinct}


def _resets(rows: Rows, times: list[str]) -> list[int]:
    """The rows at which both the clock and the deformation are back at their start."""
    if not times:
        return []
    time = cells.parse([text.replace(",", ".") for text in times], ".")
    travel, elapsed = np.abs(rows.deformation - rows.deformation[0]), time - time[0]
    back = (elapsed[1:] < _BACK * elapsed[:-1]) & (elapsed[:-1] > 0) & (travel[1:] < _FAR * travel.max())
    starts = (np.flatnonzero(back) + 1).tolist()
    # Some machines time each step of a test apart, and a rest between two cycles is no test.
    return [
        a
        for a, b in pairwise([*starts, len(time)])
        if b - a >= MIN_POINTS and travel[a:b].max() > _FAR * travel.max()
    ]


def _jumps(rows: Rows) -> list[int]:
    """The rows at which the deformation is back at its start, with no unloading on record."""
    travel = np.abs(rows.deformation - rows.deformation[0])
    steps = np.diff(travel)
    sudden = -steps > _STRIDE * np.append(0, -steps[:-1])
    back = (travel[1:] < _BACK * travel[:-1]) & (travel[:-1] > _FAR * travel.max()) & sudden
    starts = [int(row) for row in np.flatnonzero(back) + 1 if row <= len(travel) - MIN_POINTS]
    for begin, end in pairwise([0, *starts, len(travel)]):
        inner = steps[begin : end - 1]
        # A dropped reading leaps straight back, and a specimen that broke stays where it is.
        loads_again = end - begin >= MIN_POINTS and inner[0] < _ONWARD * travel[begin:end].max()
        if not loads_again or inner[inner > 0].sum() < _ONWARD * np.abs(inner).sum():
            return []
        if travel[begin:end].max() < _FAR * travel.max():
            return []
    return starts


def _softened_and_further(rows: Rows, passes: list[Indices]) -> bool:
    """Whether each pass goes as far as the one before and lies below the first, as reloading does."""
    travel, load = np.abs(rows.deformation - rows.deformation[0]), np.abs(rows.load)
    reach = [travel[chosen].max() for chosen in passes]
    common = np.linspace(0, min(reach), 20)
    work = [np.interp(common, np.maximum.accumulate(travel[chosen]), load[chosen]).sum() for chosen in passes]
    return all(b >= _AS_FAR * a for a, b in pairwise(reach)) and max(work[1:]) <= work[0]
