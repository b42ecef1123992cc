"""`[mesh]`: a file, or a built-in specimen."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from fe_chaindamage.formats.toml_file import Table
from fe_chaindamage.meshing import SPECIMENS, Specimen, read_mesh
from fe_chaindamage.studies.case.values import entries, point

_COUNTS = ("divisions", "layers", "order")


def read_geometry(mesh: Table, unit: str, damage_length: float | None) -> Callable[..., Specimen]:
    """A function of `comm` that makes the specimen. No mesh is read or made before it is called."""
    if ("file" in mesh) == ("specimen" in mesh):
        raise mesh.error("", 'needs either file = "specimen.msh" or a [mesh.specimen] table, and not both')
    if "file" in mesh:
        places = []
        if "tags" in mesh:
            places = entries(mesh, "tags") if isinstance(mesh.get("tags"), list) else [(mesh, "tags")]
        return partial(read_mesh, _file(mesh, "file"), tags=[_file(*place) for place in places])
    if "tags" in mesh:
        raise mesh.error(
            "tags", "belong to a mesh file, and a built-in specimen has its own groups; remove them"
        )
    table = mesh.table("specimen")
    if "type" not in table:
        raise table.error("type", f"is missing; choose from {', '.join(SPECIMENS)}")
    shape = SPECIMENS[table.choice("type", SPECIMENS)]
    keys = [name for name in inspect.signature(shape).parameters if name != "comm"]
    table.allow("type", *keys)
    keywords = {key: _keyword(table, key, unit) for key in keys if key in table}
    if "length" in keys and damage_length is not None:
        keywords.setdefault("length", damage_length)
    return partial(shape, **keywords)


def _file(table: Table, key: str) -> Path:
    path = table.path(key)
    if not path.is_file():
        raise table.error(key, f"{path} not found; paths are relative to this file")
    return path


def _keyword(table: Table, key: str, unit: str) -> Any:
    if key == "divisions" and isinstance(table.get(key), list):
        return [entry.integer(name) for entry, name in entries(table, key)]
    if key in _COUNTS:
        return table.integer(key)
    if key == "cell":
        return table.text(key)
    return point(table, key, unit) if key == "origin" else table.quantity(key, unit)
