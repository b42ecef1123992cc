"""All that a case file says, checked and in one system of units, before any mesh exists."""

import difflib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from fe_chaindamage import fem
from fe_chaindamage.fem.model.statement.kinematics import KINEMATICS
from fe_chaindamage.fem.model.statement.loads import Load
from fe_chaindamage.fem.model.statement.regularization import Regularization
from fe_chaindamage.formats.material_file import material_from_table
from fe_chaindamage.formats.text_file import decode, read_bytes
from fe_chaindamage.formats.toml_file import Table, load_toml
from fe_chaindamage.meshing import Specimen
from fe_chaindamage.network.material import Material
from fe_chaindamage.studies.case.changes import changed
from fe_chaindamage.studies.case.cracks import Segment
from fe_chaindamage.studies.case.geometry import read_geometry
from fe_chaindamage.studies.case.options import read_output, read_settings
from fe_chaindamage.studies.case.parts import nowhere, read_bond, read_contact, region_options, stated_region
from fe_chaindamage.studies.case.values import (
    GroupName,
    Units,
    components,
    entries,
    group_name,
    history,
    point,
    read_units,
)

FORMAT = 1
_REQUIRED = {
    "material": 'add one with file = "material.toml", or with a network, a modulus and a [material.chain]',
    "mesh": 'add one with file = "specimen.msh", or a [mesh.specimen]',
    "damage": 'add one with length = "0.5 mm", toughness = "0.5 N/mm" or regularization = "none"',
    "boundary": 'add a [[boundary]] for each grip, with on = "top" and displacement = { y = 1 }, say',
}
_DAMAGE_NUMBERS = ("residual_stiffness", "dilation_onset")
_IMPLICIT_NUMBERS = ("relaxation", "cap")
_BULK = "bulk_modulus"


@dataclass(frozen=True, eq=False)
class Statement:
    """Whatever needs a group keeps its table, to be blamed if the mesh has no such group."""

    top: Table
    make_specimen: Callable[[MPI.Comm, float | None], Specimen]  # given the damage length
    length: float | None  # as the file gives it
    material: Material
    loads: list[tuple[Table, GroupName, Load]]  # each on an empty part, for now
    regions: list[tuple[Table, GroupName, Material | fem.Region]]
    bonds: list[tuple[Table, GroupName, fem.Bond]]
    contacts: list[tuple[Table, GroupName | None, fem.Contact]]
    cracks: list[tuple[Table, str, Segment | GroupName]]  # with the key
    problem_keywords: dict[str, Any]
    settings: fem.Settings
    directory: Path
    run_keywords: dict[str, Any]


def read_statement(path: Path, changes: dict[str, Any]) -> Statement:
    top = changed(load_toml(path), changes)
    top.check_format(FORMAT)
    top.allow("format", *_REQUIRED, "region", "crack", "bond", "contact", "solver", "output")
    for key, remedy in _REQUIRED.items():
        if (
            key not in top
            and not (key == "boundary" and "contact" in top)
            and not (key == "damage" and _is_elastic(top))
        ):
            raise top.error(key, f"this table is missing; {remedy}")
    mesh, damage, material = top.table("mesh"), top.table("damage", optional=True), top.table("material")
    mesh.allow(
        "file",
        "tags",
        "specimen",
        "unit",
        "kinematics",
        "thickness",
        "degree",
        "refine",
        "refine_size",
        "max_cells",
    )
    damage.allow(
        "regularization", "length", "toughness", "cut", *_IMPLICIT_NUMBERS, *_DAMAGE_NUMBERS, "initial_crack"
    )
    units, output = read_units(mesh), top.table("output", optional=True)

    solver = top.table("solver", optional=True)
    length = damage.quantity("length", units.length) if "length" in damage else None
    keywords: dict[str, Any] = {
        "regularization": _regularization(damage, length, units) if "damage" in top else fem.Local(),
        "kinematics": mesh.choice("kinematics", KINEMATICS, "plane-stress"),
        "thickness": mesh.quantity("thickness", units.length, 1.0),
        "degree": mesh.integer("degree") if "degree" in mesh else None,
        _BULK: material.quantity(_BULK, units.stress) if _BULK in material else None,
        **{key: damage.number(key) for key in _DAMAGE_NUMBERS if key in damage},
        "cut": damage.choice("cut", ("thin", "wide")) if "cut" in damage else None,
        "refine": mesh.flag("refine", False),
        "refine_size": mesh.quantity("refine_size", units.length) if "refine_size" in mesh else None,
        "max_cells": mesh.integer("max_cells", fem.Problem.max_cells),
        "cavitation": material.flag("cavitation", False),
        "leg_seconds": history(solver, "leg_seconds", "s") if "leg_seconds" in solver else None,
    }
    network = replace(
        material, values={k: v for k, v in material.values.items() if k not in (_BULK, "cavitation")}
    )
    regions = top.tables("region", optional=True)
    main = _material(network, units)
    return Statement(
        top,
        material=main,
        loads=[load for table in top.tables("boundary", optional=True) for load in _loads(table, units)],
        regions=[_region(table, units, main) for table in regions],
        bonds=[read_bond(table, units) for table in top.tables("bond", optional=True)],
        contacts=[read_contact(table, units) for table in top.tables("contact", optional=True)],
        cracks=[*_named_cracks(damage), *(_segment(t, units) for t in top.tables("crack", optional=True))],
        problem_keywords=keywords,
        settings=read_settings(solver),
        run_keywords=read_output(output)
        | {"inputs": _inputs(top, units, [top, *regions]) | {"set": changes}},
        directory=output.path("directory", f"results/{path.stem}"),
        make_specimen=read_geometry(mesh, units.length),
        length=length,
    )


def _regularization(damage: Table, length: float | None, units: Units) -> Regularization:
    kind = damage.choice("regularization", ("variational", "implicit-gradient", "none"), "variational")
    options = {key: damage.number(key) for key in _IMPLICIT_NUMBERS if key in damage}
    if options and kind != "implicit-gradient":
        raise damage.error(next(iter(options)), 'needs regularization = "implicit-gradient"')
    if "toughness" in damage:
        if kind != "variational":
            raise damage.error("toughness", "needs the variational regularization; the others take a length")
        if length is not None:
            raise damage.error(
                "toughness", "sets the damage length, so give only one of toughness and length"
            )
        toughness = damage.quantity("toughness", units.toughness)
        with damage.blame():
            return fem.Variational(toughness=toughness)
    if kind == "none":
        return fem.Local()
    if length is None:
        raise damage.error(
            "length",
            f'is missing; the {kind} regularization needs a damage length, as in length = "0.5 mm"'
            + (', or toughness = "0.5 N/mm"' if kind == "variational" else ""),
        )
    with damage.blame():
        return fem.Variational(length) if kind == "variational" else fem.ImplicitGradient(length, **options)


def _material(table: Table, units: Units) -> Material:
    # A material file has neither key, so its reader would suggest another for a misspelt one.
    for known in (_BULK, "cavitation"):
        for key in difflib.get_close_matches(known, table.values, n=1, cutoff=0.75):
            advice = (
                "it is for the whole body, so give it in [material]"
                if key == known
                else f'did you mean "{known}"?'
            )
            raise table.error(key, f"unknown key; {advice}")
    return material_from_table(table, units.stress)


def _region(table: Table, units: Units, main: Material) -> tuple[Table, GroupName, Material | fem.Region]:
    own, options = region_options(table, units)
    return (
        table,
        group_name(table, "on"),
        stated_region(table, _material(own, units) if own else main, options),
    )


def _is_elastic(top: Table) -> bool:
    """Whether every material is stated as elastic, so that nothing needs a [damage] table."""
    return all(
        "youngs_modulus" in owner.table("material", optional=True)
        for owner in (top, *top.tables("region", optional=True))
    )


def _loads(table: Table, units: Units) -> list[tuple[Table, GroupName, Load]]:
    table.allow("on", "displacement", "traction", "pressure")
    name = group_name(table, "on")
    moved = components(table, "displacement", units.length)
    pulled = components(table, "traction", units.stress)
    for axis in sorted(moved.keys() & pulled.keys()):
        raise table.error("", f"has both a displacement and a traction in {axis}; remove one")
    pressure = history(table, "pressure", units.stress) if "pressure" in table else None
    with table.blame():
        loads: list[Load] = [fem.Displacement(nowhere(name), **moved)] if moved else []
        loads += [fem.Traction(nowhere(name), **pulled)] if pulled else []
        loads += [] if pressure is None else [fem.Pressure(nowhere(name), pressure)]
    if not loads:
        raise table.error(
            "", "needs a displacement, a traction or a pressure; a free boundary needs no entry"
        )
    return [(table, name, load) for load in loads]


def _named_cracks(damage: Table) -> list[tuple[Table, str, Segment | GroupName]]:
    key = "initial_crack"
    if key not in damage:
        return []
    places = entries(damage, key) if isinstance(damage.get(key), list) else [(damage, key)]
    return [(table, name, group_name(table, name)) for table, name in places]


def _segment(table: Table, units: Units) -> tuple[Table, str, Segment]:
    table.allow("from", "to")
    ends = [point(table, key, units.length) for key in ("from", "to")]
    with table.blame():
        return table, "", Segment(*ends)


def _inputs(top: Table, units: Units, owners: list[Table]) -> dict[str, Any]:
    """What reproduces the run. The materials have been read by now, so their files form no loop."""
    files = {}
    for owner in owners:
        while "file" in owner.table("material", optional=True):
            owner = owner.table("material").referred("file")
            files[str(owner.file)] = decode(read_bytes(owner.file))
    case = {"file": str(top.file), "text": decode(read_bytes(top.file))}
    return {"case": case, "units": units.by_kind(), "material_files": files}
