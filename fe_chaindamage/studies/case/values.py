"""The kinds of value that a case file has beyond those of a material file."""

from dataclasses import dataclass, replace
from typing import Any

from fe_chaindamage.fem.model.statement.loads import AXES
from fe_chaindamage.formats import units
from fe_chaindamage.formats.toml_file import Table

type GroupName = str | int


@dataclass(frozen=True)
class Units:
    """The mesh's unit of length and the newton, in which the problem is solved."""

    length: str

    @property
    def stress(self) -> str:
        return f"N/{self.length}^2"

    @property
    def toughness(self) -> str:
        return f"N/{self.length}"

    def by_kind(self) -> dict[str, str]:
        """As the summary records them."""
        return {"length": self.length, "force": "N", "stress": self.stress, "energy": f"N {self.length}"}


def read_units(mesh: Table) -> Units:
    unit = mesh.text("unit", "mm").strip()
    if not unit.isalpha() or units.kind_of(unit) != "length":
        raise mesh.error("unit", f'"{unit}" is not a known unit of length, such as m, mm, um or in')
    return Units(unit)


def entries(table: Table, key: str) -> list[tuple[Table, str]]:
    """A table and a key for each entry of a list, so that the table's getters check it and name its place."""
    items = {f"{key}[{i}]": item for i, item in enumerate(table.get(key), 1)}
    return [(replace(table, values=items), name) for name in items]


def history(table: Table, key: str, unit: str) -> float | list[float]:
    """A final value, or a list of turning points."""
    if isinstance(table.get(key), list):
        return [entry.quantity(name, unit) for entry, name in entries(table, key)]
    return table.quantity(key, unit)


def components(table: Table, key: str, unit: str) -> dict[str, Any]:
    """The history of each axis that the key has, if it is there."""
    if key not in table:
        return {}
    if not isinstance(table.get(key), dict) or not table.get(key):
        raise table.error(key, f"must give its components, as in {key} = {{ x = 0, y = [0, 2] }}")
    vector = table.table(key)
    vector.allow(*AXES)
    return {axis: history(vector, axis, unit) for axis in vector.values}


def point(table: Table, key: str, unit: str) -> tuple[float, float]:
    value = table.get(key)
    if not isinstance(value, list) or len(value) != 2:
        raise table.error(key, f"must be a point [x, y], not {value!r}")
    x, y = (entry.quantity(name, unit) for entry, name in entries(table, key))
    return x, y


def group_name(table: Table, key: str) -> GroupName:
    value = table.get(key)
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise table.error(key, f"must be one group's name in quotes, or its number, not {value!r}")
    return value
