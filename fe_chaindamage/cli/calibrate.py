"""`chaindamage calibrate`: the toughness, and the strength, at which cases reach measured peak forces."""

import argparse
import json
import math
import sys
from typing import TYPE_CHECKING, Any

from fe_chaindamage.cli.flags import add_output_arguments, add_set_argument, import_studies, require_free
from fe_chaindamage.errors import InputError
from fe_chaindamage.formats import units
from fe_chaindamage.formats.material_file import material_table, save_material

if TYPE_CHECKING:
    from fe_chaindamage.studies import Calibration

_FORMAT = 1
_MATERIAL = "material.toml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "cases", nargs="+", metavar="CASE.toml", help="the tests; the first one's values are the first guess"
    )
    parser.add_argument(
        "--peak-force",
        required=True,
        action="append",
        metavar="FORCE",
        help="as measured, once for each case and in their order; a bare number is in N",
    )
    parser.add_argument(
        "--free",
        action="append",
        default=[],
        metavar="NAME",
        help="force_concentration: fit the strength too, which takes two cases or more",
    )
    parser.add_argument(
        "--tolerance", type=float, default=0.005, help="relative, on the peak (default: 0.005)"
    )
    add_set_argument(parser)
    add_output_arguments(parser, f"a folder for {_MATERIAL}")


def main(arguments: argparse.Namespace) -> int:
    studies = import_studies()
    from fe_chaindamage.fem.parallel import on_first_rank
    from fe_chaindamage.studies.case.loading import units_of

    studies.exit_on_error()
    try:
        forces = [units.quantity(force, "N") for force in arguments.peak_force]
    except InputError as error:
        raise InputError(f"--peak-force: {error}") from None
    cases = [studies.load_case(path, changes=dict(arguments.changes)) for path in arguments.cases]
    comm, unit = cases[0].problem.mesh.comm, units_of(cases[0])
    if arguments.output:
        material_table(cases[0].problem.material, unit["stress"])  # refuses what no file can hold
        on_first_rank(comm, lambda: _require_room(arguments))
    stream = sys.stderr if arguments.json else sys.stdout
    found = studies.calibrate(
        cases,
        forces,
        free=[name.strip() for names in arguments.free for name in names.split(",")],
        tolerance=arguments.tolerance,
        report=lambda line: print(line, file=stream, flush=True),
    )
    on_first_rank(comm, lambda: _report(arguments, found, forces, unit))
    return 0


def _require_room(arguments: argparse.Namespace) -> None:
    require_free([arguments.output / _MATERIAL], arguments.overwrite)
    arguments.output.mkdir(parents=True, exist_ok=True)


def _report(
    arguments: argparse.Namespace, found: "Calibration", forces: list[float], unit: dict[str, str]
) -> None:
    for warning in found.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    line = f'toughness = "{found.toughness:.4g} N/{unit["length"]}"'
    cases = [
        {"file": file, "measured": measured, "peak_force": peak, "misfit": misfit}
        for file, measured, peak, misfit in zip(
            arguments.cases, forces, found.peak_forces, found.misfits, strict=True
        )
    ]
    text = _text(found, cases, unit["length"], line)
    if arguments.json:
        keys = ("toughness", "length", "peak_force", "runs", "warnings", "force_concentration")
        gains = {name: gain if math.isfinite(gain) else None for name, gain in found.sensitivity.items()}
        more = {"length_unit": unit["length"], "line": line, "cases": cases, "sensitivity": gains}
        print(json.dumps({"format": _FORMAT, **{key: getattr(found, key) for key in keys}, **more}, indent=2))
    else:
        print(text)
    if arguments.output and found.material:
        path = arguments.output / _MATERIAL
        comment = "\n".join(
            ["Written by chaindamage calibrate.", *(f"warning: {w}" for w in found.warnings), text]
        )
        save_material(found.material, path, unit["stress"], comment=comment, overwrite=True)
        print(f"Wrote {path}", file=sys.stderr)


def _text(found: "Calibration", cases: list[dict[str, Any]], unit: str, line: str) -> str:
    """It ends with the line for [damage], which scripts take from there."""
    lines = []
    if len(cases) > 1:
        width = max(len(case["file"]) for case in [*cases, {"file": "case"}])
        lines += ["", f"{'case':{width}}  {'measured, N':>12} {'peak, N':>12} {'misfit':>9}"]
        lines += [
            f"{c['file']:{width}}  {c['measured']:12.5g} {c['peak_force']:12.5g} {100 * c['misfit']:+7.1f} %"
            for c in cases
        ]
        lines.append("")
    if all(map(math.isfinite, found.sensitivity.values())):
        effects = " and ".join(f"{name} by {gain:.1f} %" for name, gain in found.sensitivity.items())
        lines.append(f"An error of 1 % in a peak would change {effects}.")
    if "force_concentration" in found.sensitivity:
        lines += ["Put this in [material]:", "", f"force_concentration = {found.force_concentration:.6g}", ""]
    lines += [
        f"The damage length is {found.length:.3g} {unit}. Put this in [damage], with no length:",
        "",
        line,
    ]
    return "\n".join(lines)
