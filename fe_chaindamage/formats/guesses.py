"""What columns may hold, judged by their units and first numbers, when their names do not tell."""

from collections.abc import Sequence
from dataclasses import replace

from fe_chaindamage.formats.header import Column, measures

_NEAR_ONE = 0.1  # a column that starts this near to 1 may be a stretch
_SPECIMEN_ROLES = ({"ratio": "strain", "length": "displacement"}, {"stress": "stress", "force": "force"})
_CHAIN_ROLES = ({"length": "distance"}, {"force": "force"})


def by_unit_alone(columns: Sequence[Column], kind: str, role: str) -> list[Column]:
    """The columns with no known name whose unit measures `kind`, in the given role."""
    return [replace(c, role=role, loose=True) for c in columns if not c.role and measures(c.unit) == kind]


def likely_pair(
    starts: dict[Column, float], found: Sequence[Column | None], chain: bool, sized: Sequence[str]
) -> tuple[Column, Column] | None:
    """The deformation and the load, to offer in a message. A unit in the file is never replaced.

    `starts` holds the first number of each column that varies, and `found` what is known of the pair.
    """
    pair = list(found)

    def free() -> list[Column]:
        return [c for c in starts if c.index not in {taken.index for taken in pair if taken}]

    for axis, roles in enumerate(_CHAIN_ROLES if chain else _SPECIMEN_ROLES):
        for kind in sorted(roles, key=lambda kind: roles[kind] not in sized):
            pair[axis] = pair[axis] or next(iter(by_unit_alone(free(), kind, roles[kind])), None)
    plain = [c for c in free() if not c.role and not c.unit]
    if not pair[0] and plain:
        role, unit = ("displacement", "mm") if "displacement" in sized else ("strain", "")
        role, unit = ("distance", "nm") if chain else (role, unit)
        ones = [c for c in plain if role == "strain" and abs(starts[c] - 1) < _NEAR_ONE]
        column = ones[0] if ones else plain[-1 if pair[1] or len(plain) == 1 else -2]
        pair[0] = replace(column, role=role, unit=unit, given_unit=unit)
        plain.remove(column)
    if not pair[1] and plain:
        role, unit = ("force", "pN") if chain else ("force", "N") if "force" in sized else ("stress", "")
        pair[1] = replace(plain[-1], role=role, unit=unit, given_unit=unit)
    x, y = pair
    if x and x.role == "strain" and not found[0]:
        start = next(value for column, value in starts.items() if column.index == x.index)
        x = replace(x, role="stretch") if abs(start / (100 if x.percent else 1) - 1) < _NEAR_ONE else x
    return (x, y) if x and y else None
