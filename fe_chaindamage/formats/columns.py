"""Which columns to read: by the header, or by the user's `--columns`."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import replace

from fe_chaindamage.errors import InputError
from fe_chaindamage.formats.guesses import by_unit_alone, likely_pair
from fe_chaindamage.formats.header import Column, as_force, measures
from fe_chaindamage.formats.toml_file import suggestion

# What each role's unit measures. On each axis, the order is that of preference.
_SPECIMEN_AXES = (
    {"stretch": "ratio", "strain": "ratio", "true-strain": "ratio", "displacement": "length"},
    {"stress": "stress", "true-stress": "stress", "force": "force"},
)
_CHAIN_AXES = ({"distance": "length"}, {"force": "force"})
_SPECIMEN_UNITS = {"ratio": "%", "length": "mm", "stress": "MPa", "force": "N"}
_CHAIN_UNITS = {"length": "nm", "force": "pN"}
_KNOWN_UNITS = {
    "ratio": "% or mm/mm",
    "length": "mm, um, nm or in",
    "stress": "MPa, kPa, Pa, N/mm^2, kgf/cm^2 or psi",
    "force": "N, kN, mN, pN, kgf or lbf",
}


def flag(*columns: Column) -> str:
    """The whole flag that reads these columns, ready to be pasted."""
    entries = (f"{c.role}{':' * bool(c.given_unit)}{c.given_unit}={c.index + 1}" for c in columns)
    return f"--columns {shlex.quote(','.join(entries))}"


def choose(
    header: list[Column],
    wanted: str | None,
    chain: bool,
    sized: Sequence[str],
    start: Callable[[Column], float | None],
) -> tuple[tuple[Column, Column], Column | None, list[str]]:
    """The columns of deformation and load, that of time if there is one, and notes on the choice.

    `sized` holds the roles for which the user gave a size of the specimen. They come first.
    `start` gives a column's first number, or None if it holds no curve.
    """
    axes, examples = (_CHAIN_AXES, _CHAIN_UNITS) if chain else (_SPECIMEN_AXES, _SPECIMEN_UNITS)
    if chain:
        header = [replace(c, role="distance") if c.role == "displacement" else c for c in header]
    named = [] if wanted is None else _named(header, wanted, [*axes[0], *axes[1], *["time"] * (not chain)])
    rest = [c for c in header if c.index not in {n.index for n in named}]
    foreign = not any(c.role in axis for c in header for axis in axes)
    found, notes = [], []
    for axis in axes:
        roles = sorted(axis, key=lambda role: role not in sized)
        best = _best(named, roles)
        if not best:
            empty = [c for c in rest if c.role in axis and start(c) is None]
            notes += [f"passed over {column}, which holds no curve" for column in empty]
            usable = [c for c in rest if c not in empty]
            best = _best([c for c in usable if not c.loose], roles) or _best(usable, roles)
            if not best and empty:
                raise InputError(
                    f"{empty[0]} holds no curve, and no other column is a {' or '.join(axis)}; "
                    "export it again"
                )
        if not best and foreign and roles[0] in sized:  # the user's size says what to look for
            best = [c for c in by_unit_alone(rest, axis[roles[0]], roles[0]) if start(c) is not None]
        found.append(best)
    if not all(found):
        starts = {c: value for c in rest if (value := start(c)) is not None}
        likely = likely_pair(starts, [same[0] if same else None for same in found], chain, sized)
        raise InputError(_lacking(header, list(axes[bool(found[0])]), wanted, likely))

    pair = [same[0] for same in found]
    kinds = [axis[str(column.role)] for axis, column in zip(axes, pair, strict=True)]
    for column, kind in zip(pair, kinds, strict=True):
        if column.unit and measures(column.unit) != kind:  # any flag offered here would guess the unit
            raise InputError(
                f'{column}: "{column.unit}" is not a known unit of {column.role}, as {_KNOWN_UNITS[kind]} '
                "are; write the true unit in the header, or after the role and a colon in --columns"
            )
    x, y = (
        replace(c, given_unit=examples[kind]) if not c.unit and kind in ("length", "force") else c
        for c, kind in zip(pair, kinds, strict=True)
    )
    bare = [c for c in (x, y) if c.given_unit and not c.unit]
    proviso = " and ".join(f"{c} is in {c.given_unit}" for c in bare)
    for same in found:
        if len(same) > 1:
            raise InputError(
                f"{same[0]} and {same[1]} both hold {same[0].role}; "
                f"{f'if {proviso}, ' * bool(bare)}choose by number, as in {flag(x, y)}"
            )
    if bare:
        raise InputError(f"{bare[0]} has no unit; if {proviso}, say {flag(x, y)}")
    clocks = _best(named, ["time"]) or _best(rest, ["time"]) or by_unit_alone(rest, "time", "time")
    if x.index == y.index or (clocks and clocks[0].index in (x.index, y.index)):
        raise InputError(f"--columns takes {x if x.index == y.index else clocks[0]} twice; take it once")
    _require_qualified(x, y, named)
    return (x, y), clocks[0] if clocks and not chain else None, notes


def _best(columns: Sequence[Column], roles: Sequence[str]) -> list[Column]:
    return next((same for role in roles if (same := [c for c in columns if c.role == role])), [])


def _lacking(
    header: list[Column], roles: list[str], wanted: str | None, likely: tuple[Column, Column] | None
) -> str:
    where = "--columns names" if wanted is not None else "the header names"
    cause = f"{where} no {' or '.join(roles)}" if wanted or header[-1].title else "it has no header"
    if likely is None:
        return f"{cause}, and no column's unit suggests one; name it in the header, or by number in --columns"
    x, y = likely
    meaning = " and ".join(
        f"{c} is the {'nominal ' * (c.role in ('stress', 'strain'))}{c.role}"
        + f" in {c.unit or 'MPa'}" * bool(c.unit or c.role == "stress")
        for c in likely
    )
    true = f" and for a true stress {flag(x, replace(y, role='true-stress'))}" * (y.role == "stress")
    return f"{cause}; if {meaning}, say {flag(x, y)}{true}"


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
        column = replace(column, role=role, given_unit=unit, named=True)
        columns.append(replace(column, unit=as_force(unit[1:] if column.sign < 0 else unit) or column.unit))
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
