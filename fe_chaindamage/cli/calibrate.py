"""`chaindamage calibrate`: the toughness at which a case reaches a measured peak force."""

import argparse
import json
import sys
from dataclasses import asdict

from fe_chaindamage.errors import ChainDamageError, InputError
from fe_chaindamage.formats import units

_FORMAT = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "case", metavar="CASE.toml", help="the notched test; its toughness is the first guess"
    )
    parser.add_argument(
        "--peak-force", required=True, metavar="FORCE", help="as measured; a bare number is in N"
    )
    parser.add_argument(
        "--tolerance", type=float, default=0.005, help="relative, on the peak (default: 0.005)"
    )
    parser.add_argument(
        "--json", action="store_true", help="print JSON, and nothing else, on standard output"
    )


def main(arguments: argparse.Namespace) -> int:
    try:
        from fe_chaindamage import studies
        from fe_chaindamage.studies.case.loading import units_of
    except (ImportError, OSError) as error:
        raise ChainDamageError(f"a run needs DOLFINx and gmsh ({error}); run `chaindamage doctor`") from None
    studies.exit_on_error()
    try:
        force = units.quantity(arguments.peak_force, "N")
    except InputError as error:
        raise InputError(f"--peak-force: {error}") from None
    case, stream = studies.load_case(arguments.case), sys.stderr if arguments.json else sys.stdout
    found = studies.calibrate(
        case, force, tolerance=arguments.tolerance, report=lambda line: print(line, file=stream, flush=True)
    )
    if case.problem.mesh.comm.rank:
        return 0
    for warning in found.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    unit = units_of(case)["length"]
    line = f'toughness = "{found.toughness:.4g} N/{unit}"'
    if arguments.json:
        print(json.dumps({"format": _FORMAT, **asdict(found), "length_unit": unit, "line": line}, indent=2))
    else:
        print(f"The damage length is {found.length:.3g} {unit}. Put this in [damage], with no length:\n")
        print(line)
    return 0
