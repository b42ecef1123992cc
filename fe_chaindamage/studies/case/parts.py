"""`[[region]]`, `[[bond]]` and `[[contact]]`: what is stated on a group before the mesh exists."""

from dataclasses import replace
from typing import Any

import numpy as np

from fe_chaindamage import fem
from fe_chaindamage.formats.toml_file import Table
from fe_chaindamage.network.material import Material
from fe_chaindamage.studies.case.values import GroupName, Units, components, entries, group_name

_OWN = ("toughness", "bulk_modulus")


def nowhere(name: GroupName) -> fem.Part:
    """It stands in for the group until the mesh is made."""
    return fem.Part(str(name), 0, np.empty(0, dtype=np.int32))


def region_options(table: Table, units: Units) -> tuple[Table | None, dict[str, float]]:
    """The table of a region's material, if it has one, and its own toughness and bulk modulus.

    Those may stand beside `on`, or in the material's table, as the body's bulk modulus does.
    """
    table.allow("on", "material", *_OWN)
    places, material = [table], None
    if "material" in table or not any(key in table for key in _OWN):
        if not isinstance(table.values.get("material"), dict):
            raise table.error("material", 'must be a table, as in material = { file = "stiff.toml" }')
        places.append(material := table.table("material"))
        material = replace(material, values={k: v for k, v in material.values.items() if k not in _OWN})
    options = {}
    for key, unit in zip(_OWN, (units.toughness, units.stress), strict=True):
        for place in (place for place in places if key in place):
            if key in options:
                raise table.error(key, "is given in the region's material too; give it once")
            options[key] = place.quantity(key, unit)
    return material, options


def stated_region(table: Table, material: Material, options: dict[str, float]) -> Material | fem.Region:
    with table.blame():
        return fem.Region(material, **options) if options else material


def read_bond(table: Table, units: Units) -> tuple[Table, GroupName, fem.Bond]:
    table.allow("on", "toughness")
    name, toughness = group_name(table, "on"), table.quantity("toughness", units.toughness)
    with table.blame():
        return table, name, fem.Bond(nowhere(name), toughness)


def read_contact(table: Table, units: Units) -> tuple[Table, GroupName | None, fem.Contact]:
    table.allow("name", "on", "plane", "ball", "displacement", "friction")
    if ("plane" in table) == ("ball" in table):
        raise table.error(
            "",
            "needs one shape: plane = { point = [0, 1], normal = [0, -1] } or ball = "
            "{ centre = [0, 0], radius = 2 }",
        )
    shape, given = table.table("plane" if "plane" in table else "ball"), dict[str, Any]()
    if "plane" in table:
        shape.allow("point", "normal")
        given = {"point": _place(shape, "point", units), "normal": shape.numbers("normal")}
    else:
        shape.allow("centre", "radius", "axis")
        given = {"centre": _place(shape, "centre", units), "radius": shape.quantity("radius", units.length)}
        given |= {"axis": shape.numbers("axis")} if "axis" in shape else {}
    name, on = table.text("name"), group_name(table, "on") if "on" in table else None
    motion, friction = components(table, "displacement", units.length), table.number("friction", 0.0)
    with table.blame():
        made = (fem.Plane if "plane" in table else fem.Ball)(**given)
        return table, on, fem.Contact(name, made, friction=friction, **motion)


def _place(table: Table, key: str, units: Units) -> list[float]:
    if not isinstance(table.get(key), list):
        raise table.error(key, f"must be a point [x, y] or [x, y, z], not {table.get(key)!r}")
    return [entry.quantity(name, units.length) for entry, name in entries(table, key)]
