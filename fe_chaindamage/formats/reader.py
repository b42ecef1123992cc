"""Test data as it is really saved. What is ambiguous is refused, with the flag that settles it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, overload

import numpy as np

from fe_chaindamage._arrays import finite_array
from fe_chaindamage.errors import InputError, require_number
from fe_chaindamage.formats.columns import choose
from fe_chaindamage.formats.conversion import chain_pull, specimen_test
from fe_chaindamage.formats.header import Column, read_header
from fe_chaindamage.formats.measurement import TENSION_FROM, ChainMeasurement, Measurement
from fe_chaindamage.formats.rows import DECIMAL_MARKS, Rows, first_number, read_rows
from fe_chaindamage.formats.sheet import Sheet, find_table, open_sheet
from fe_chaindamage.formats.specimens import REPEATS, specimens
from fe_chaindamage.formats.text_file import as_path, read_bytes
from fe_chaindamage.network.homogeneous import MODES

TESTS = (*MODES, "compression", "chain")
ORDERS = ("time", "loading")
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
    mode: Literal["uniaxial", "equibiaxial", "pure-shear", "compression"] = "uniaxial",
    *,
    columns: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    gauge_length: str | float | None = None,
    area: str | float | None = None,
    zero: float | None = None,
    order: str | None = None,
    repeats: str | None = None,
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
    zero: float | None = None,
    order: str | None = None,
    repeats: str | None = None,
    cycles: Sequence[float] = (),
) -> Measurement | ChainMeasurement:
    """Read one test from a text file or an .xlsx workbook. The result's `notes` say how it was read.

    Each keyword is the flag of `chaindamage fit` with the same name; docs/calibration.md describes them.
    """
    table: dict[str, Any] = {"columns": columns, "decimal": decimal, "sheet": sheet}
    test: dict[str, Any] = {
        "gauge_length": gauge_length,
        "area": area,
        "zero": zero,
        "order": order,
        "repeats": repeats,
    }
    if isinstance(mode, str) and mode == "chain":
        file = as_path(path)
        content = read_bytes(file)
        with _blame(file):
            if any(value is not None for value in test.values()) or _turning_points(cycles):
                flags = "--gauge-length, --area, --zero, --order, --repeats and --cycles"
                raise InputError(f"{flags} do not apply to a chain")
            return chain_pull(_table(content, True, (), **table)[-1], str(path))
    curves = read_curves(path, mode, **table, **test, cycles=cycles)
    if len(curves) > 1:
        raise InputError(f"{path}: holds {len(curves)} specimens; read it with read_curves")
    return curves[0]


def read_curves(
    path: str | Path,
    mode: str = "uniaxial",
    *,
    columns: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    gauge_length: str | float | None = None,
    area: str | float | None = None,
    zero: float | None = None,
    order: str | None = None,
    repeats: str | None = None,
    cycles: Sequence[float] = (),
) -> list[Measurement]:
    """As `read_curve`, for a table that may hold several specimens, one below the other."""
    file = as_path(path)
    content = read_bytes(file)
    with _blame(file):
        _require_choice("mode", "None" if mode is None else mode, TESTS[:-1])
        _require_choice("order", order, ORDERS)
        _require_choice("repeats", repeats, REPEATS)
        zero = None if zero is None else require_number("--zero", zero, -np.inf)
        turns = _turning_points(cycles)
        sized = [role for role, size in (("displacement", gauge_length), ("force", area)) if size is not None]
        opened, header, rows = _table(content, False, sized, columns, decimal, sheet)
        in_time = not turns and order != "loading"
        parts = specimens(opened, header, rows, repeats, guess=in_time and order is None)
    curves = []
    for name, part in parts.items():
        source = f"{path}, specimen {name}" if len(parts) > 1 else str(path)
        with _blame(source):
            curve = specimen_test(part, mode, gauge_length, area, zero, in_time)
            curves.append(_ordered(replace(curve, cycles=turns, source=source), order))
    return curves


@contextmanager
def _blame(source: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if value is not None and not (isinstance(value, str) and value in choices):
        raise InputError(f"--{name} must be {' or '.join(choices)}, not {value!r}")


def _turning_points(cycles: Sequence[float]) -> tuple[float, ...]:
    return () if cycles is None else tuple(finite_array("cycles", cycles).ravel().tolist())


def _table(
    content: bytes,
    chain: bool,
    sized: Sequence[str],
    columns: str | None,
    decimal: str | None,
    sheet: str | None,
) -> tuple[Sheet, list[Column], Rows]:
    _require_choice("decimal", decimal, list(DECIMAL_MARKS))
    for name, value, example in (("columns", columns, "stretch,stress"), ("sheet", sheet, "Sheet1")):
        if not isinstance(value, str | None):
            raise InputError(f'{name} must be text, such as "{example}", not {value!r}')
    opened = open_sheet(content, sheet)
    layout = find_table(opened)
    header = read_header(layout, opened.separator)
    pair, clock, notes = choose(header, columns, chain, sized, partial(first_number, opened, layout))
    rows = read_rows(opened, layout, pair, clock, len(header), decimal)
    return opened, header, replace(rows, notes=(*rows.notes, *notes))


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
        high = curve.stretch.max()
        example = f"--cycles {(1 + high) / 2:.4g},{high:.4g}"
        cycles = f"for cycles give the stretches at which they turn, as in {example}; "
        raise InputError(
            f"the rows do not seem to be in time order; {cycles * bool(curve.stretch.min() >= TENSION_FROM)}"
            "for one loading curve, --order loading; to insist, --order time"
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
