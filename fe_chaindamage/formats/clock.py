"""The time of each row. A fit can do without it, so a faulty clock is refused only if the user named it."""

from dataclasses import replace

import numpy as np

from fe_chaindamage._arrays import Array
from fe_chaindamage.errors import InputError
from fe_chaindamage.formats import units
from fe_chaindamage.formats.columns import flag
from fe_chaindamage.formats.header import measures
from fe_chaindamage.formats.rows import Rows


def seconds(rows: Rows) -> tuple[Array | None, list[str]]:
    """The rows' times in seconds, if the table has them, and a note on how they were read."""
    if rows.clock is None:
        return None, []
    column = rows.clock
    if fault := _fault(rows, column.unit):
        if column.named:
            raise InputError(f"{column} cannot be the time: {fault}")
        return None, [f"passed over {column}: {fault}"]
    return rows.time * units.convert(1, column.unit, "s"), [f"{column}: time in {column.unit}"]


def _fault(rows: Rows, unit: str) -> str:
    if (gaps := np.isnan(rows.time)).any():
        return f"line {rows.lines[gaps.argmax()]} holds no plain number there"
    if (back := np.diff(rows.time) < 0).any():
        return f"it goes back on line {rows.lines[back.argmax() + 1]}"
    if not np.ptp(rows.time):
        return "it stands still"
    if not unit and rows.clock:
        stated = flag(rows.x, rows.y, replace(rows.clock, given_unit="s"))
        return f"it has no unit; if it is in seconds, say {stated}"
    return "" if measures(unit) == "time" else f'"{unit}" is not a known unit of time, as s, min and h are'
