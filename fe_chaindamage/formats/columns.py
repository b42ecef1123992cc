"""Which two columns to read: by the header, or by the user's `--columns`."""

import shlex
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.header import Column, measures
from fe_chaindamage.formats.toml_file import suggestion

# What each role's unit measures. On each axis, the order is that of preference.
_SPECIMEN_AXES = (
    {"stretch": "ratio", "strain": "ratio", "true-strain": "ratio", "displacement": "length"},
    {"stress": "stress", "true-stress": "stress", "force": "force"},
)
_CHAIN_AXES = ({"distance": "length"}, {"force": "force"})
_SPECIMEN_UNITS = {"ratio": "%", "length": "mm", "stress": "MPa", "force": "N"}
_CHAIN_UNITS = {"length": "nm", "force": "pN"}


def flag(*columns: Column) -> str:
    """The whole flag that reads these columns, ready to be pasted."""
    entries = (f"{c.role}{':' * bool(c.given_unit)}{c.given_unit}={c.index + 1}" for c in columns)
    return f"--columns {shlex.quote(','.join(entries))}"


def choose(
    header: list[Column],
    wanted: str | None,
    chain: bool,
    sized: Collection[str],
    varies: Callable[[Column], bool],
) -> tuple[tuple[Column, Column], list[str]]:
    """The column of deformation and that of load, and notes on the choice.

    `sized` holds the roles for which the user gave a size of the specimen. They come first.
    """
    axes, examples = (_CHAIN_AXES, _CHAIN_UNITS) if chain else (_SPECIMEN_AXES, _SPECIMEN_UNITS)
    if chain:
        header = [replace(c, role="distance") if c.role == "displacement" else c for c in header]
    named = [] if wanted is None else _named(header, wanted, [*axes[0], *axes[1]])
    rest = [c for c in header if c.index not in {n.index for n in named}]
    found, notes = [], []
    for axis in axes:
        roles = sorted(axis, key=lambda role: role not in sized)
        best = _best(named, roles)
        if not best:
            empty = [c for c in rest if c.role in axis and not varies(c)]
            notes += [f"passed over {column}, which holds no curve" for column in empty]
            usable = [c for c in rest if c not in empty]
            best = _best([c for c in usable if not c.loose], roles) or _best(usable, roles)
            if not best:
                raise InputError(_lacking(header, list(axis), empty, wanted, chain))
        found.append(best)

    pair = [same[0] for same in found]
    kinds = [axis[str(column.role)] for axis, column in zip(axes, pair, strict=True)]
    faults = [_unit_fault(column, kind) for column, kind in zip(pair, kinds, strict=True)]
    x, y = (
        replace(column, given_unit=examples[kind]) if fault else column
        for column, kind, fault in zip(pair, kinds, faults, strict=True)
    )
    for same in found:
        if len(same) > 1:
            raise InputError(
                f"{same[0]} and {same[1]} both hold {same[0].role}; choose by number, as in {flag(x, y)}"
            )
    if any(faults):
        raise InputError(f"{', and '.join(filter(None, faults))}; give the right one, as in {flag(x, y)}")
    if x.index == y.index:
        raise InputError(f"--columns takes {x} twice; choose two columns")
    _require_qualified(x, y, named)
    return (x, y), notes


def _best(columns: Sequence[Column], roles: Sequence[str]) -> list[Column]:
    return next((same for role in roles if (same := [c for c in columns if c.role == role])), [])


def _lacking(
    header: list[Column], roles: list[str], empty: list[Column], wanted: str | None, chain: bool
) -> str:
    if empty:
        return f"{empty[0]} holds no curve, and no other column is a {' or '.join(roles)}; export it again"
    where = "--columns names" if wanted is not None else "the header names"
    cause = f"{where} no {' or '.join(roles)}" if wanted or header[-1].title else "it has no header"
    first, second = ("distance:nm", "force:pN") if chain else ("stretch", "stress")
    example = f"{first}={len(header) - 1},{second}={len(header)}"
    return f"{cause}; say what the columns hold, by number, as in --columns {example}"


def _unit_fault(column: Column, kind: str) -> str:
    if column.unit and measures(column.unit) != kind:
        return f'{column}: "{column.unit}" is not a known unit of {column.role}'
    return f"{column} has no unit" if not column.unit and kind in ("length", "force") else ""


def _require_qualified(x: Column, y: Column, named: Sequence[Column]) -> None:
    """Refuse a plain "stress" or "strain" where something near it says "true"."""
    stated = {column.index for column in named}
    plain = [
        c for c in (x, y) if c.role in ("stress", "strain") and not c.qualified and c.index not in stated
    ]
    doubtful = [c for c in plain if c.maybe_true or x.role == "true-strain"]
    if doubtful:
        true = (replace(c, role=f"true-{c.role}") if c in doubtful else c for c in (x, y))
        raise InputError(
            f"{doubtful[-1]} may be nominal or true; for nominal say {flag(x, y)} and for true {flag(*true)}"
        )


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
        column = header[index] if number else _unnumbered(header, index, role, len(entries) == len(header))
        column = replace(column, role=role, given_unit=unit)
        columns.append(replace(column, unit=(unit[1:] if column.sign < 0 else unit) or column.unit))
    return columns


def _unnumbered(header: list[Column], position: int, role: str, complete: bool) -> Column:
    """The column at its place in the list or, if the list leaves some out, the only one that can be meant."""

    def agrees(column: Column) -> bool:
        return column.role == role or (f"true-{column.role}" == role and not column.qualified)

    column, matches = header[position], list(filter(agrees, header))
    unknown = column.role in (None, "specimen", "cycle") or column.loose
    if agrees(column) or (complete and unknown):
        return column
    if not complete and len(matches) == 1:
        return matches[0]
    if unknown:
        raise InputError(
            f"the table has {len(header)} columns but --columns lists fewer; "
            f"give each its number, as in {role}={position + 1}"
        )
    raise InputError(f"--columns takes {column} as {role}; if that is meant, write {role}={position + 1}")
