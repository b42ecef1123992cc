"""`[mesh]`: a file, or a built-in specimen."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fe_chaindamage.formats.toml_file import Table
from fe_chaindamage.meshing import SPECIMENS, Specimen, read_mesh
from fe_chaindamage.meshing.builtin.shapes import FAR_DIVISIONS
from fe_chaindamage.studies.case.values import entries, point

_COUNTS = ("divisions", "layers", "order")


def read_geometry(mesh: Table, unit: str) -> Callable[[MPI.Comm, float | None], Specimen]:
    """A function of the communicator and the damage length. No mesh is read or made before it is called."""
    if ("file" in mesh) == ("specimen" in mesh):
        raise mesh.error("", 'needs either file = "specimen.msh" or a [mesh.specimen] table, and not both')
    if "file" in mesh:
        places = []
        if "tags" in mesh:
            places = entries(mesh, "tags") if isinstance(mesh.get("tags"), list) else [(mesh, "tags")]
        return partial(_read, _file(mesh, "file"), [_file(*place) for place in places])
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
    return partial(_make, shape, keywords, mesh.flag("refine", False))


def _read(file: Path, tags: list[Path], comm: MPI.Comm, length: float | None) -> Specimen:
    return read_mesh(file, tags=tags, comm=comm)


def _make(
    shape: Callable[..., Specimen],
    keywords: dict[str, Any],
    refine: bool,
    comm: MPI.Comm,
    length: float | None,
) -> Specimen:
    defaults = {name: parameter.default for name, parameter in inspect.signature(shape).parameters.items()}
    sizes = {}
    if "length" in defaults and length is not None:
        sizes["length"] = length
        if refine:  # it starts as coarse everywhere as it would be far from the crack
            span = min(keywords.get(side, defaults[side]) for side in ("width", "height"))
            sizes["mesh_size"] = keywords.get("far_size", span / FAR_DIVISIONS)
    return shape(**(sizes | keywords), comm=comm)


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
    if key == "aligned":
        return table.flag(key)
    if key == "cell":
        return table.text(key)
    return point(table, key, unit) if key == "origin" else table.quantity(key, unit)
